//! `undelete`.
