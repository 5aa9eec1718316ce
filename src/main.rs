fn main() -> std::process::ExitCode {
    schemagate::main()
}
