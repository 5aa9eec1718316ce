//! Compiles the protobuf messages, lists the files of translated messages, and builds the browser
//! pages.

mod web;

use std::{
    env,
    error::Error,
    fmt::Write as _,
    fs,
    path::{Path, PathBuf},
};

use prost::Message;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const CATALOGUES: &str = "src/language/messages";

fn main() -> Result<()> {
    let out = PathBuf::from(env::var("OUT_DIR")?);
    messages(&out)?;
    catalogues(&out)?;
    web::build(&out)
}

fn messages(out: &Path) -> Result<()> {
    println!("cargo::rerun-if-changed=proto");
    let services = [
        "zitadel/user/schema/v3alpha/user_schema.proto",
        "zitadel/resources/userschema/v3alpha/user_schema.proto",
        "zitadel/v1/error.proto",
    ];
    let files = protox::compile(services, ["proto"])?;
    fs::write(out.join("descriptors.bin"), files.encode_to_vec())?;
    Ok(prost_build::Config::new()
        .include_file("messages.rs")
        .compile_fds(files)?)
}

/// Lists each language's file of messages, so that adding a language takes no Rust.
fn catalogues(out: &Path) -> Result<()> {
    println!("cargo::rerun-if-changed={CATALOGUES}");
    let mut table = String::from("&[\n");
    for entry in fs::read_dir(CATALOGUES)? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        if let Some(tag) = name.strip_suffix(".json") {
            let path = format!("/{CATALOGUES}/{name}");
            writeln!(
                table,
                "({tag:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {path:?}))),"
            )?;
        }
    }
    Ok(fs::write(out.join("catalogues.rs"), table + "]")?)
}
