//! `extract` and `fix` on damaged iRMX volumes.

mod builder;
mod damage;
mod matrix;
mod program;
