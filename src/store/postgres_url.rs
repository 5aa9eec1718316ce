//! Reads a PostgreSQL URL. sqlx drops the settings that it does not know, which could turn TLS off
//! unnoticed.

use base64::{Engine, engine::general_purpose::STANDARD};
use sea_orm::sqlx::{
    ConnectOptions,
    postgres::{PgConnectOptions, PgSslMode},
};
use url::Url;

use crate::domain::{Error, Result};

/// The settings that sqlx applies, other than the TLS mode and authority.
const PASSED_ON: &[&str] = &[
    "statement-cache-capacity",
    "host",
    "hostaddr",
    "port",
    "dbname",
    "user",
    "password",
    "options",
];
/// From the weakest to the strongest.
const MODES: [(&str, PgSslMode); 6] = [
    ("disable", PgSslMode::Disable),
    ("allow", PgSslMode::Allow),
    ("prefer", PgSslMode::Prefer),
    ("require", PgSslMode::Require),
    ("verifyca", PgSslMode::VerifyCa),
    ("verifyfull", PgSslMode::VerifyFull),
];

pub(super) struct PostgresUrl {
    pub options: PgConnectOptions,
    /// They name settings, and never give a value, which could be a password.
    pub warnings: Vec<String>,
}

/// What the URL's settings ask of TLS.
#[derive(Default)]
struct Tls {
    mode: Option<PgSslMode>,
    authority: Option<String>,
}

fn invalid(cause: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("The database URL is not valid: {cause}"))
}

pub(super) fn parse(text: &str) -> Result<PostgresUrl> {
    // libpq takes `postgres://user@/database?host=/path` for a socket, where a URL needs a host.
    let url = Url::parse(text).or_else(|_| Url::parse(&text.replacen("@/", "@localhost/", 1)));
    let mut url = url.map_err(invalid)?;
    let mut tls = Tls::default();
    let mut warnings = Vec::new();
    let mut kept = Vec::new();
    for (name, value) in url.query_pairs().into_owned() {
        let is_off =
            ["false", "0", "no", "off", "disable", "disabled"].contains(&plain(&value).as_str());
        match plain(&name).as_str() {
            "sslmode" | "tlsmode" => tls.raise_to(mode(&name, &value)?),
            "ssl" | "tls" | "usessl" | "requiressl" | "sslrequired" | "encrypt" if !is_off => {
                tls.raise_to(mode(&name, &value).unwrap_or(PgSslMode::Require));
            }
            "sslaccept" if plain(&value) == "strict" => tls.raise_to(PgSslMode::VerifyFull),
            "sslnegotiation" if plain(&value) == "direct" => tls.raise_to(PgSslMode::Require),
            "channelbinding" if plain(&value) == "require" => {
                tls.raise_to(PgSslMode::Require);
                warnings.push(format!(
                    "The database URL's setting {name:?} turns TLS on, but the channel is not \
                     bound. Use sslmode=verify-full to be sure of the server"
                ));
            }
            "sslrootcert" | "sslca" => tls.authority = Some(value).filter(|path| !path.is_empty()),
            known @ ("sslcert" | "sslkey") => kept.push((known.to_owned(), value)),
            _ if PASSED_ON.contains(&name.as_str()) || name.starts_with("options[") => {
                kept.push((name, value))
            }
            _ => warnings.push(format!("The database URL's setting {name:?} is ignored")),
        }
    }
    url.query_pairs_mut().clear().extend_pairs(kept);
    let options = tls.apply(
        PgConnectOptions::from_url(&url).map_err(invalid)?,
        &mut warnings,
    )?;
    // PgBouncer refuses `extra_float_digits` at start-up, and no table has a floating-point column.
    let options = options
        .extra_float_digits(None)
        .application_name("schemagate")
        .disable_statement_logging();
    Ok(PostgresUrl { options, warnings })
}

/// `sslMode`, `ssl-mode` and `SSL_MODE` all give `sslmode`.
fn plain(text: &str) -> String {
    text.to_ascii_lowercase().replace(['-', '_', ' '], "")
}

fn mode(name: &str, value: &str) -> Result<PgSslMode> {
    let found = MODES.iter().find(|(known, _)| *known == plain(value));
    let unknown = || {
        invalid(format!(
            "{name} must be disable, allow, prefer, require, verify-ca or verify-full"
        ))
    };
    found.map(|(_, mode)| *mode).ok_or_else(unknown)
}

fn strength(mode: PgSslMode) -> usize {
    MODES
        .iter()
        .position(|(_, known)| *known as u8 == mode as u8)
        .unwrap_or_default()
}

impl Tls {
    /// Where several settings ask for TLS, the strongest wins.
    fn raise_to(&mut self, mode: PgSslMode) {
        self.mode = self
            .mode
            .into_iter()
            .chain([mode])
            .max_by_key(|mode| strength(*mode));
    }

    fn apply(
        mut self,
        mut options: PgConnectOptions,
        warnings: &mut Vec<String>,
    ) -> Result<PgConnectOptions> {
        let from_environment = options.get_ssl_mode();
        let needs_tls = |mode| strength(mode) >= strength(PgSslMode::Require);
        if self.mode.is_none() && needs_tls(from_environment) {
            self.mode = Some(from_environment);
        }
        let inherited = std::env::var("PGSSLROOTCERT")
            .ok()
            .filter(|_| self.mode.is_some_and(needs_tls));
        match self.authority.take().or(inherited) {
            None => {}
            Some(_) if self.mode.is_some_and(|mode| !needs_tls(mode)) => {
                warnings.push(
                    "The database URL's setting \"sslrootcert\" is ignored, because its sslmode \
                     allows plain text"
                        .into(),
                );
            }
            Some(authority) if authority == "system" => {
                self.raise_to(PgSslMode::VerifyFull);
                options = options.ssl_root_cert_from_pem(system_authorities());
            }
            Some(path) => {
                self.raise_to(PgSslMode::VerifyCa);
                let pem = std::fs::read(&path).map_err(|error| {
                    invalid(format!("cannot read the sslrootcert {path:?}: {error}"))
                })?;
                options = options.ssl_root_cert_from_pem(pem);
            }
        }
        Ok(options.ssl_mode(self.mode.unwrap_or(from_environment)))
    }
}

/// The operating system's certificate authorities, as PEM.
fn system_authorities() -> Vec<u8> {
    let mut usable = rustls::RootCertStore::empty();
    let certificates = rustls_native_certs::load_native_certs().certs.into_iter();
    // sqlx refuses the whole list if one certificate in it cannot be used.
    let blocks = certificates
        .filter(|der| usable.add(der.clone()).is_ok())
        .map(|der| {
            format!(
                "-----BEGIN CERTIFICATE-----\n{}\n-----END CERTIFICATE-----\n",
                STANDARD.encode(der)
            )
        });
    blocks.collect::<String>().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_that_asks_for_tls_gets_it() {
        for (settings, expected) in [
            ("ssl=true", "Require"),
            ("SSL=1", "Require"),
            ("requiressl=1", "Require"),
            ("tls", "Require"),
            ("channel_binding=require", "Require"),
            ("sslMode=verify-full", "VerifyFull"),
            ("ssl_mode=VERIFY_CA", "VerifyCa"),
            ("ssl=true&sslmode=prefer", "Require"),
            ("sslrootcert=system", "VerifyFull"),
            ("sslmode=require&sslrootcert=Cargo.toml", "VerifyCa"),
            ("sslmode=disable", "Disable"),
        ] {
            let options = parse(&format!("postgres://app@db/users?{settings}"))
                .unwrap()
                .options;
            assert_eq!(
                format!("{:?}", options.get_ssl_mode()),
                expected,
                "{settings}"
            );
        }
        assert!(parse("postgres://db/users?sslMode=verify").is_err());
    }

    #[test]
    fn an_ignored_setting_is_named_without_its_value() {
        let url = parse("postgres://app@/users?host=/run/postgresql&currentSchema=secret").unwrap();
        assert_eq!(
            url.warnings,
            [r#"The database URL's setting "currentSchema" is ignored"#]
        );
        assert_eq!(
            url.options.get_socket().unwrap().to_str(),
            Some("/run/postgresql")
        );
        assert_eq!(url.options.get_options(), None);
    }
}
