//! Builds the console and the form element and fetches GraphiQL with npm, in a copy of `web`, and
//! writes the tables of assets that `src/server` includes.

use std::{env, fmt::Write as _, fs, io::Write as _, path::Path, process::Command};

use flate2::{Compression, write::GzEncoder};
use serde_json::Value;

use crate::Result;

pub fn build(out: &Path) -> Result<()> {
    println!("cargo::rerun-if-env-changed=SCHEMAGATE_GRAPHIQL");
    let copy = out.join("web");
    let _ = fs::remove_dir_all(&copy);
    copy_sources(Path::new("web"), &copy)?;
    let is_built = match env::var("SCHEMAGATE_GRAPHIQL").as_deref() {
        Ok("cdn") => false,
        Ok("embed") => run_npm(&copy).map(|()| true)?,
        _ => run_npm(&copy)
            .inspect_err(|error| {
                println!(
                    "cargo::warning=The console and forms.js are left out, and GraphiQL will load \
                     from a CDN, because npm failed: {error}"
                )
            })
            .is_ok(),
    };
    let built = is_built.then_some(copy.as_path());
    fs::write(out.join("graphiql.rs"), graphiql_table(built, out)?)?;
    fs::write(out.join("console.rs"), console_table(built, out)?)?;
    let element = built
        .map(|folder| embed(&folder.join("element/dist/forms.js"), &out.join("forms.js")))
        .transpose()?;
    fs::write(
        out.join("element.rs"),
        element.map_or("None".into(), |bytes| format!("Some({bytes})")),
    )?;
    let page = fs::read_to_string("web/graphiql/page.ts")?;
    fs::write(
        out.join("page.js"),
        page.lines()
            .map(|line| without_types(line) + "\n")
            .collect::<String>(),
    )?;
    let _ = fs::remove_dir_all(copy);
    Ok(())
}

fn copy_sources(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let (path, name) = entry.map(|entry| (entry.path(), entry.file_name()))?;
        if name == "node_modules"
            || name == "dist"
            || path.extension().is_some_and(|extension| extension == "tgz")
        {
            continue;
        }
        if path.is_dir() {
            copy_sources(&path, &to.join(name))?;
        } else {
            println!("cargo::rerun-if-changed={}", path.display());
            fs::copy(&path, to.join(name))?;
        }
    }
    Ok(())
}

fn run_npm(folder: &Path) -> Result<()> {
    for arguments in [
        "ci --omit=dev --ignore-scripts --no-audit --no-fund --prefer-offline --fetch-retries=1",
        "run build --workspace console --workspace element",
    ] {
        let mut npm = Command::new(if cfg!(windows) { "npm.cmd" } else { "npm" });
        let output = npm
            .args(arguments.split(' '))
            .current_dir(folder)
            .output()?;
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&output.stderr)
                .lines()
                .next()
                .unwrap_or_default()
                .into());
        }
    }
    Ok(())
}

fn graphiql_table(built: Option<&Path>, out: &Path) -> Result<String> {
    let manifest: Value = serde_json::from_slice(&fs::read("web/graphiql/package.json")?)?;
    let assets: Vec<Value> = serde_json::from_slice(&fs::read("web/graphiql/assets.json")?)?;
    let mut table = String::from("&[\n");
    for asset in &assets {
        let [name, package, file, integrity] = ["name", "package", "file", "integrity"]
            .map(|key| asset[key].as_str().unwrap_or_default());
        let version = manifest["dependencies"][package]
            .as_str()
            .ok_or("an asset's package is not a dependency")?;
        let source = match built {
            Some(folder) => format!(
                "Source::Gzipped({})",
                embed(
                    &folder.join("node_modules").join(package).join(file),
                    &out.join(name)
                )?
            ),
            None => format!("Source::Cdn(\"{package}@{version}/{file}\")"),
        };
        writeln!(
            table,
            "Asset {{ name: {name:?}, integrity: {integrity:?}, source: {source} }},"
        )?;
    }
    Ok(table + "]")
}

fn console_table(built: Option<&Path>, out: &Path) -> Result<String> {
    let mut table = String::from("&[\n");
    if let Some(folder) = built {
        for name in ["console.js", "console.css"] {
            writeln!(
                table,
                "({name:?}, {}),",
                embed(&folder.join("console/dist").join(name), &out.join(name))?
            )?;
        }
    }
    Ok(table + "]")
}

/// Compresses a file, and gives the expression that includes it.
fn embed(source: &Path, target: &Path) -> Result<String> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(&fs::read(source)?)?;
    fs::write(target, encoder.finish()?)?;
    Ok(format!("include_bytes!({target:?})"))
}

/// `function f(a: A): B {` gives `function f(a) {`. Any other line stays as it is.
fn without_types(line: &str) -> String {
    let signature = line
        .strip_prefix("function ")
        .and_then(|rest| rest.split_once("): ")?.0.split_once('('));
    let Some((name, parameters)) = signature else {
        return line.into();
    };
    let names: Vec<_> = parameters
        .split(", ")
        .filter_map(|parameter| parameter.split(':').next())
        .collect();
    format!("function {name}({}) {{", names.join(", "))
}
