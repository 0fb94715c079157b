//! `extract` and `fix` on damaged iRMX volumes.

mod builder;
mod cases;
mod damage;
mod matrix;
mod program;
