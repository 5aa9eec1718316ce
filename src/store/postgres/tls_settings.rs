//! What a URL and the environment ask of TLS.

use base64::{Engine, engine::general_purpose::STANDARD};
use rustls::pki_types::{CertificateDer, pem::PemObject};
use sea_orm::sqlx::postgres::{PgConnectOptions, PgSslMode};

use super::url::{invalid, plain};
use crate::domain::Result;

/// From the weakest to the strongest.
const MODES: [(&str, PgSslMode); 6] = [
    ("disable", PgSslMode::Disable),
    ("allow", PgSslMode::Allow),
    ("prefer", PgSslMode::Prefer),
    ("require", PgSslMode::Require),
    ("verifyca", PgSslMode::VerifyCa),
    ("verifyfull", PgSslMode::VerifyFull),
];

/// What the URL's settings ask of TLS.
#[derive(Clone, Default)]
pub(super) struct Tls {
    mode: Option<PgSslMode>,
    pub authority: Option<String>,
}

pub(super) fn mode(name: &str, value: &str) -> Result<PgSslMode> {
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
    pub fn raise_to(&mut self, mode: PgSslMode) {
        self.mode = self
            .mode
            .into_iter()
            .chain([mode])
            .max_by_key(|mode| strength(*mode));
    }

    pub fn apply(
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
        let mut pem = Vec::new();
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
                pem = system_authorities();
            }
            Some(path) => {
                self.raise_to(PgSslMode::VerifyCa);
                pem = std::fs::read(&path).map_err(|error| {
                    invalid(format!("cannot read the sslrootcert {path:?}: {error}"))
                })?;
                if CertificateDer::pem_slice_iter(&pem).next().is_none() {
                    warnings.push(format!(
                        "The sslrootcert {path:?} has no certificate in PEM form"
                    ));
                }
            }
        }
        if !pem.is_empty() {
            options = options.ssl_root_cert_from_pem(pem);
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
