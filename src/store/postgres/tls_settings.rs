//! What a URL and the environment ask of TLS. Where libpq would verify the server or refuse to
//! connect, we never connect with less.

use std::path::{Path, PathBuf};

use base64::{Engine, engine::general_purpose::STANDARD};
use rustls::pki_types::{CertificateDer, pem::PemObject};
use sea_orm::sqlx::postgres::{PgConnectOptions, PgSslMode};

use super::url::{Environment, invalid, plain};
use crate::domain::{Error, Result};

/// libpq's variables that bear on safety. Each counts unless the URL has the setting, whose name is
/// the variable's without `PG`.
const VARIABLES: [&str; 12] = [
    "PGSSLMODE",
    "PGSSLROOTCERT",
    "PGCHANNELBINDING",
    "PGSSLNEGOTIATION",
    "PGSSLCRL",
    "PGSSLCRLDIR",
    "PGSSLCERTMODE",
    "PGSSLMINPROTOCOLVERSION",
    "PGGSSENCMODE",
    "PGREQUIREAUTH",
    "PGREQUIREPEER",
    "PGSERVICE",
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

#[derive(Default)]
pub(super) struct Tls {
    /// From `sslmode`.
    mode: Option<PgSslMode>,
    /// The weakest mode that the other settings allow.
    least: Option<PgSslMode>,
    /// A file, or `system`.
    authority: Option<String>,
    /// The setting that names a list of revoked certificates.
    revocations: Option<String>,
    /// The plain names of the settings that were read.
    given: Vec<String>,
}

fn mode(name: &str, value: &str) -> Result<PgSslMode> {
    let found = MODES.iter().find(|(known, _)| *known == plain(value));
    let unknown = || {
        wrong(
            name,
            "disable, allow, prefer, require, verify-ca or verify-full",
        )
    };
    found.map(|(_, mode)| *mode).ok_or_else(unknown)
}

fn wrong(name: &str, expected: &str) -> Error {
    Error::Invalid(format!("The database setting {name} must be {expected}"))
}

fn unsupported(name: &str) -> Error {
    Error::Invalid(format!(
        "The database setting {name} asks for something that schemagate's driver cannot do. Remove \
         it, and put sslmode=verify-full in the URL to be sure of the server"
    ))
}

/// Where several settings ask for TLS, the strongest wins.
fn raise(current: &mut Option<PgSslMode>, mode: PgSslMode) {
    *current = current
        .iter()
        .copied()
        .chain([mode])
        .max_by_key(|mode| strength(*mode));
}

fn strength(mode: PgSslMode) -> usize {
    MODES
        .iter()
        .position(|(_, known)| *known as u8 == mode as u8)
        .unwrap_or_default()
}

impl Tls {
    /// Reads a setting of the URL. False if it is not about safety.
    pub fn read(&mut self, name: &str, value: &str) -> Result<bool> {
        self.read_as(&plain(name), name, value)
    }

    fn read_as(&mut self, key: &str, name: &str, value: &str) -> Result<bool> {
        match (key, plain(value).as_str()) {
            ("sslmode" | "tlsmode", _) => raise(&mut self.mode, mode(name, value)?),
            ("ssl" | "tls" | "usessl" | "requiressl" | "sslrequired" | "encrypt", word) => {
                if !["false", "0", "no", "off", "disable", "disabled"].contains(&word) {
                    raise(
                        &mut self.least,
                        mode(name, value).unwrap_or(PgSslMode::Require),
                    );
                }
            }
            ("sslrootcert" | "sslca", word) => {
                self.authority = (!word.is_empty()).then(|| value.into())
            }
            ("sslcrl" | "sslcrldir", word) if !word.is_empty() => {
                self.revocations = Some(name.into())
            }
            ("sslnegotiation", "direct") => raise(&mut self.least, PgSslMode::Require),
            // The driver cannot bind the channel, so the certificate must prove who the server is.
            ("channelbinding", "require") | ("sslaccept", "strict") => {
                raise(&mut self.least, PgSslMode::VerifyFull)
            }
            ("sslnegotiation", "postgres")
            | ("channelbinding" | "gssencmode", "disable" | "prefer")
            | ("sslaccept", "acceptinvalidcerts")
            | ("sslcertmode", "allow" | "disable")
            | ("sslminprotocolversion", "" | "tlsv1" | "tlsv1.1" | "tlsv1.2")
            | ("sslcrl" | "sslcrldir" | "requireauth" | "requirepeer" | "service", "") => {}
            ("sslnegotiation", _) => return Err(wrong(name, "postgres or direct")),
            ("channelbinding", _) => return Err(wrong(name, "disable, prefer or require")),
            (
                "gssencmode"
                | "sslcertmode"
                | "sslminprotocolversion"
                | "requireauth"
                | "requirepeer"
                | "service",
                _,
            ) => return Err(unsupported(name)),
            _ => return Ok(false),
        }
        self.given.push(
            key.replace("tlsmode", "sslmode")
                .replace("sslca", "sslrootcert"),
        );
        Ok(true)
    }

    /// Adds what the environment asks for. Gives the mode, and the authorities to trust as PEM.
    pub fn settle(
        mut self,
        environment: Environment<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<Settled> {
        let is_authority_in_url = self.authority.is_some();
        for name in VARIABLES {
            let key = plain(&name[2..]);
            if let Some(value) = environment(name).filter(|_| !self.given.contains(&key)) {
                self.read_as(&key, name, &value)?;
            }
        }
        let is_system = self.authority.as_deref() == Some("system");
        let asks_for_tls = is_system
            || is_authority_in_url
            || environment("PGREQUIRESSL").is_some_and(|value| value.starts_with('1'));
        let default = if asks_for_tls {
            PgSslMode::Require
        } else {
            PgSslMode::Prefer
        };
        raise(&mut self.least, self.mode.unwrap_or(default));
        let mode = self.least.unwrap_or(default);
        if strength(mode) < strength(PgSslMode::Require) {
            if is_system {
                return Err(wrong(
                    "sslmode",
                    "verify-full, because sslrootcert is system",
                ));
            }
            if is_authority_in_url {
                let warning = "The database URL's setting \"sslrootcert\" is ignored, because its \
                               sslmode allows plain text";
                warnings.push(warning.into());
            }
            return Ok(Settled(mode, Vec::new()));
        }
        let in_home = |name: &str| {
            let path = PathBuf::from(environment("HOME")?)
                .join(".postgresql")
                .join(name);
            path.exists().then_some(path)
        };
        let pem = match self
            .authority
            .map(PathBuf::from)
            .or_else(|| in_home("root.crt"))
        {
            None if strength(mode) == strength(PgSslMode::Require) => {
                return Ok(Settled(mode, Vec::new()));
            }
            None => Vec::new(),
            Some(_) if is_system => system_authorities(),
            Some(path) => {
                let in_home = || in_home("root.crl").map(|path| path.display().to_string());
                if let Some(name) = self.revocations.or_else(in_home) {
                    return Err(unsupported(&name));
                }
                read_authorities(&path)?
            }
        };
        // The driver always trusts the public authorities too, and anyone can get a certificate
        // from those. So a certificate proves nothing unless its host name is checked.
        Ok(Settled(PgSslMode::VerifyFull, pem))
    }
}

pub(super) struct Settled(PgSslMode, Vec<u8>);

impl Settled {
    pub fn apply(&self, options: PgConnectOptions) -> PgConnectOptions {
        // libpq never uses TLS on a Unix socket, which no server offers there.
        let is_socket = options.get_socket().is_some() || options.get_host().starts_with('/');
        options
            .ssl_mode(if is_socket {
                PgSslMode::Disable
            } else {
                self.0
            })
            .ssl_root_cert_from_pem(self.1.clone())
    }
}

fn read_authorities(path: &Path) -> Result<Vec<u8>> {
    let pem = std::fs::read(path)
        .map_err(|error| invalid(format!("cannot read the sslrootcert {path:?}: {error}")))?;
    if CertificateDer::pem_slice_iter(&pem).next().is_none() {
        return Err(invalid(format!(
            "the sslrootcert {path:?} has no certificate in PEM form"
        )));
    }
    Ok(pem)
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
