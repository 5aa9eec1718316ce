//! Compiles the protobuf messages, and fetches GraphiQL's browser builds to embed.

use std::{
    env,
    error::Error,
    fmt::Write as _,
    fs,
    io::Write as _,
    path::{Path, PathBuf},
    process::Command,
};

use flate2::{Compression, write::GzEncoder};
use prost::Message;
use serde_json::Value;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const CATALOGUES: &str = "src/language/messages";

fn main() -> Result<()> {
    for input in [
        "proto",
        CATALOGUES,
        "graphiql/package.json",
        "graphiql/package-lock.json",
        "graphiql/assets.json",
    ] {
        println!("cargo::rerun-if-changed={input}");
    }
    println!("cargo::rerun-if-env-changed=SCHEMAGATE_GRAPHIQL");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    messages(&out)?;
    catalogues(&out)?;
    graphiql(&out)
}

fn messages(out: &Path) -> Result<()> {
    let files = protox::compile(
        [
            "zitadel/user/schema/v3alpha/user_schema.proto",
            "zitadel/resources/userschema/v3alpha/user_schema.proto",
            "zitadel/v1/error.proto",
        ],
        ["proto"],
    )?;
    fs::write(out.join("descriptors.bin"), files.encode_to_vec())?;
    Ok(prost_build::Config::new()
        .include_file("messages.rs")
        .compile_fds(files)?)
}

/// Lists each language's file of messages, so that adding a language takes no Rust.
fn catalogues(out: &Path) -> Result<()> {
    let mut table = String::from("&[\n");
    for entry in fs::read_dir(CATALOGUES)? {
        let path = std::path::absolute(entry?.path())?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if let Some(tag) = name.strip_suffix(".json") {
            writeln!(table, "({tag:?}, include_str!({path:?})),")?;
        }
    }
    Ok(fs::write(out.join("catalogues.rs"), table + "]")?)
}

/// Writes the table of assets that `src/server/graphiql.rs` includes.
fn graphiql(out: &Path) -> Result<()> {
    let folder = out.join("graphiql");
    let embedded = match env::var("SCHEMAGATE_GRAPHIQL").as_deref() {
        Ok("cdn") => false,
        Ok("embed") => install(&folder).map(|()| true)?,
        _ => install(&folder)
            .inspect_err(|error| {
                println!(
                    "cargo::warning=GraphiQL will load from a CDN, because `npm ci` failed: {error}"
                )
            })
            .is_ok(),
    };
    let manifest: Value = serde_json::from_slice(&fs::read("graphiql/package.json")?)?;
    let assets: Vec<Value> = serde_json::from_slice(&fs::read("graphiql/assets.json")?)?;
    let mut table = String::from("&[\n");
    for asset in &assets {
        let [name, package, file, integrity] = ["name", "package", "file", "integrity"]
            .map(|key| asset[key].as_str().unwrap_or_default());
        let version = manifest["dependencies"][package]
            .as_str()
            .ok_or("an asset's package is not a dependency")?;
        let source = if embedded {
            let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
            encoder.write_all(&fs::read(
                folder.join("node_modules").join(package).join(file),
            )?)?;
            fs::write(out.join(name), encoder.finish()?)?;
            format!("Source::Gzipped(include_bytes!({:?}))", out.join(name))
        } else {
            format!("Source::Cdn(\"{package}@{version}/{file}\")")
        };
        writeln!(
            table,
            "Asset {{ name: {name:?}, integrity: {integrity:?}, source: {source} }},"
        )?;
    }
    let _ = fs::remove_dir_all(folder);
    Ok(fs::write(out.join("assets.rs"), table + "]")?)
}

fn install(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)?;
    for file in ["package.json", "package-lock.json"] {
        fs::copy(Path::new("graphiql").join(file), folder.join(file))?;
    }
    let mut npm = Command::new(if cfg!(windows) { "npm.cmd" } else { "npm" });
    npm.args([
        "ci",
        "--ignore-scripts",
        "--no-audit",
        "--no-fund",
        "--prefer-offline",
        "--fetch-retries=1",
    ]);
    let output = npm.current_dir(folder).output()?;
    let complaint = || {
        String::from_utf8_lossy(&output.stderr)
            .lines()
            .next()
            .unwrap_or_default()
            .to_owned()
    };
    if output.status.success() {
        Ok(())
    } else {
        Err(complaint().into())
    }
}
