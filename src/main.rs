//! The `diskverify` program.

use std::process::ExitCode;

fn main() -> ExitCode {
    ExitCode::from(diskverify::run(std::env::args_os()) as u8)
}
