//! The `ordertap` command.

fn main() -> std::process::ExitCode {
    ordertap::cli::main()
}
