//! Environment variables: secrets that come from files, and names that look mistyped.

use std::env;

use clap::Command;

use crate::{
    domain::{Error, Result, closest},
    files::decode,
};

const PREFIX: &str = "SCHEMAGATE_";
/// Each can also be read from the file that `NAME_FILE` names.
const SECRETS: [&str; 5] = [
    DATABASE_URL,
    TOKEN,
    FROM_TOKEN,
    OIDC_CLIENT_SECRET,
    OTLP_ENDPOINT,
];
pub const DATABASE_URL: &str = "SCHEMAGATE_DATABASE_URL";
pub const TOKEN: &str = "SCHEMAGATE_TOKEN";
pub const FROM_TOKEN: &str = "SCHEMAGATE_FROM_TOKEN";
pub const OIDC_CLIENT_SECRET: &str = "SCHEMAGATE_OIDC_CLIENT_SECRET";
pub const OTLP_ENDPOINT: &str = "SCHEMAGATE_OTLP_ENDPOINT";

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|text| !text.trim().is_empty())
}

/// Whether the variable, or the one that names its file, has a value.
pub fn is_set(name: &str) -> bool {
    variable(name).is_some()
        || (SECRETS.contains(&name) && variable(&format!("{name}_FILE")).is_some())
}

/// From the variable or from its file.
pub fn secret(name: &str) -> Result<Option<String>> {
    Ok(from_file(name)?.or_else(|| variable(name)))
}

/// The text of the file that `NAME_FILE` names, without the space and blank lines around it.
pub fn from_file(name: &str) -> Result<Option<String>> {
    let Some(path) = env::var_os(format!("{name}_FILE")).filter(|path| !path.is_empty()) else {
        return Ok(None);
    };
    if variable(name).is_some() {
        return Err(Error::Invalid(format!(
            "{name} and {name}_FILE are both set; keep only one"
        )));
    }
    // The path is not repeated, in case it is the secret itself.
    let problem =
        |why| Error::Invalid(format!("Cannot use the file that {name}_FILE names: {why}"));
    let bytes = std::fs::read(path).map_err(|error| problem(error.to_string()))?;
    let text = decode(&bytes).map_err(|error| problem(error.cause()))?;
    match text.trim() {
        "" => Err(problem("it is empty".into())),
        lines if lines.contains('\n') => Err(problem("it has more than one line".into())),
        line => Ok(Some(line.into())),
    }
}

fn variables_of(command: &Command) -> Vec<String> {
    let own = command
        .get_arguments()
        .filter_map(|flag| Some(flag.get_env()?.to_str()?.into()));
    own.chain(command.get_subcommands().flat_map(variables_of))
        .collect()
}

/// A warning for each variable that is not ours and resembles one that is.
pub fn warnings(command: &Command, names: impl Iterator<Item = String>) -> Vec<String> {
    let mut known = variables_of(command);
    known.extend(
        SECRETS
            .iter()
            .flat_map(|name| [name.to_string(), format!("{name}_FILE")]),
    );
    let endings = Vec::from_iter(known.iter().filter_map(|name| name.strip_prefix(PREFIX)));
    let warning = |name: String| {
        let capitals = name.to_ascii_uppercase();
        let ending = capitals.strip_prefix(PREFIX)?;
        if known.contains(&name) || is_from_kubernetes(ending) {
            return None;
        }
        let meant = resembled(ending, &endings)?;
        Some(format!(
            "The variable {name} is ignored. Did you mean {PREFIX}{meant}?"
        ))
    };
    names.filter_map(warning).collect()
}

/// For a service named `schemagate` or `schemagate-db`, Kubernetes sets `SCHEMAGATE_SERVICE_HOST`,
/// `SCHEMAGATE_DB_PORT_5432_TCP` and the like. None of our names has either word.
fn is_from_kubernetes(ending: &str) -> bool {
    ending
        .split('_')
        .any(|word| matches!(word, "PORT" | "SERVICE"))
}

/// A misspelling of a name, or a name with a word added, or the start of a name.
fn resembled<'a>(ending: &str, known: &[&'a str]) -> Option<&'a str> {
    let ending = format!("_{ending}")
        .replace("_DB", "_DATABASE")
        .split_off(1);
    let continues = |long: &str, short: &str| {
        long.strip_prefix(short)
            .is_some_and(|rest| rest.starts_with('_'))
    };
    let known = || known.iter().copied();
    closest(&ending, known())
        .or_else(|| {
            known()
                .filter(|name| continues(&ending, name))
                .max_by_key(|name| name.len())
        })
        .or_else(|| {
            known()
                .filter(|name| continues(name, &ending))
                .min_by_key(|name| name.len())
        })
        .or_else(|| ending.ends_with("_DRY_RUN").then_some("DRY_RUN"))
        .or_else(|| ending.starts_with("DATABASE_").then_some("DATABASE_URL"))
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn a_variable_that_resembles_ours_is_named_and_kubernetes_ones_are_not() {
        let command = crate::cli::Cli::command();
        let warnings = |ending: &str| warnings(&command, [format!("{PREFIX}{ending}")].into_iter());
        for (ending, meant) in [
            ("DATABSE_URL", "DATABASE_URL"),
            ("DATABASE_URI", "DATABASE_URL"),
            ("database_url", "DATABASE_URL"),
            ("DB_URL", "DATABASE_URL"),
            ("APPLY_DRY_RUN", "DRY_RUN"),
            ("DATABASE", "DATABASE_URL"),
            ("DATABASE_PASSWORD", "DATABASE_URL"),
            ("DATABASE_URL_FLIE", "DATABASE_URL_FILE"),
            ("CORS_ORIGINS", "CORS_ORIGIN"),
            ("LISTEN_FILE", "LISTEN"),
            ("OIDC_ISSUER_URL", "OIDC_ISSUER"),
        ] {
            let warning = warnings(ending).concat();
            assert!(
                warning.ends_with(&format!("{PREFIX}{meant}?")),
                "{ending}: {warning}"
            );
        }
        for ending in [
            "TOKEN_FILE",
            "PORT",
            "SERVICE_HOST",
            "SERVICE_PORT_HTTP",
            "PORT_8080_TCP_ADDR",
            "DB_PORT",
            "DATABASE_SERVICE_HOST",
            "METRICS_PORT",
            "GRAPHIQL",
            "VERSION",
            "TEST_POSTGRES",
        ] {
            assert_eq!(warnings(ending).concat(), "");
        }
        assert!(
            !variables_of(&command)
                .iter()
                .any(|name| is_from_kubernetes(name))
        );
    }
}
