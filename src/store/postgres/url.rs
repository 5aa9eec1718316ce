//! Reads a PostgreSQL URL. sqlx takes only one host, and drops the settings that it does not know,
//! which could turn TLS off unnoticed.

use std::time::Duration;

use sea_orm::sqlx::{ConnectOptions, postgres::PgConnectOptions};
use url::Url;

use super::tls_settings::Tls;
use crate::domain::{Error, Result, closest};

/// The settings that sqlx applies, other than those for TLS and for hosts.
const PASSED_ON: &[&str] = &[
    "statement-cache-capacity",
    "dbname",
    "user",
    "password",
    "options",
];
/// Each has one value for every host, separated by commas.
const HOST_SETTINGS: &[&str] = &["host", "hostaddr", "port"];
/// An `@` in the value of one of these is taken to be meant.
const MAY_HOLD_AT: &[&str] = &[
    "user",
    "password",
    "dbname",
    "host",
    "options",
    "sslrootcert",
    "sslca",
    "sslcert",
    "sslkey",
    "passfile",
    "applicationname",
];
/// libpq's other settings. None makes a connection safer, so they are ignored with a warning.
const IGNORED: &[&str] = &[
    "application_name",
    "fallback_application_name",
    "client_encoding",
    "connect_timeout",
    "keepalives",
    "keepalives_idle",
    "keepalives_interval",
    "keepalives_count",
    "tcp_user_timeout",
    "passfile",
    "load_balance_hosts",
    "sslcompression",
    "sslpassword",
    "sslsni",
    "ssl_max_protocol_version",
    "krbsrvname",
    "gsslib",
    "gssdelegation",
    "min_protocol_version",
    "max_protocol_version",
];
const CONNECT_TIME: Duration = Duration::from_secs(5);

/// Gives the value of an environment variable.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

pub struct PostgresUrl {
    /// In the order to try them. Never empty.
    pub hosts: Vec<PgConnectOptions>,
    pub wanted: Wanted,
    pub connect_time: Duration,
    /// They name settings, and never give a value, which could be a password.
    pub warnings: Vec<String>,
}

/// The kind of server to choose, from `target_session_attrs`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wanted {
    pub is_read_only: bool,
    /// Otherwise a server of the other kind is taken when there is none of this one.
    pub is_required: bool,
}

pub(super) fn invalid(cause: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("The database URL is not valid: {cause}"))
}

pub fn parse(text: &str, environment: Environment<'_>) -> Result<PostgresUrl> {
    let (start, hosts, rest) = split(text)?;
    let with_host = |host: &str| {
        // libpq takes `postgres://user@/database?host=/path` for a socket, where a URL needs a
        // host.
        let needs_host = host.starts_with(':') || (host.is_empty() && start.ends_with('@'));
        let filler = if needs_host { "localhost" } else { "" };
        Url::parse(&format!("{start}{filler}{host}{rest}")).map_err(invalid)
    };
    let urls: Vec<_> = hosts.split(',').map(with_host).collect::<Result<_>>()?;
    let mut parsed = PostgresUrl {
        hosts: Vec::new(),
        wanted: wanted(&environment("PGTARGETSESSIONATTRS").unwrap_or("any".into()))?,
        connect_time: CONNECT_TIME,
        warnings: Vec::new(),
    };
    let mut tls = Tls::default();
    let kept = parsed.read_settings(&urls[0], &mut tls)?;
    let tls = tls.settle(environment, &mut parsed.warnings)?;
    for url in urls_of_hosts(&urls, &kept)? {
        // PgBouncer refuses `extra_float_digits` at start-up, and no table has a floating-point
        // column.
        let options = PgConnectOptions::from_url(&url)
            .map_err(invalid)?
            .extra_float_digits(None)
            .application_name("schemagate")
            .disable_statement_logging();
        parsed.hosts.push(tls.apply(options));
    }
    Ok(parsed)
}

/// Gives what comes before the hosts, the hosts, and what comes after them.
///
/// In `postgres://app:/pass@host`, a URL's rules make `app` the host and `pass@host` the database,
/// and messages would then show the password. So that is refused.
fn split(text: &str) -> Result<(&str, &str, &str)> {
    let authority = text.find("://").map_or(text.len(), |at| at + 3);
    let end = text[authority..]
        .find(['/', '?', '#'])
        .map_or(text.len(), |at| authority + at);
    let hosts = text[authority..end]
        .rfind('@')
        .map_or(authority, |at| authority + at + 1);
    let is_in_a_setting = |at: usize| {
        let before = &text[end..at];
        let last = before
            .split_once('?')
            .and_then(|(_, query)| query.rsplit('&').next());
        let name = last
            .and_then(|setting| setting.split_once('='))
            .map(|(name, _)| plain(name));
        name.is_some_and(|name| MAY_HOLD_AT.contains(&name.as_str())) && !before.contains('#')
    };
    let mut later_ats = text[end..].match_indices('@').map(|(at, _)| end + at);
    if later_ats.any(|at| text[authority..at].contains(':') && !is_in_a_setting(at)) {
        return Err(invalid(
            "it has an @ after a /, ? or #, so the end of its password is unclear. Percent-encode \
             these in a password or a name: / as %2F, ? as %3F, # as %23 and @ as %40",
        ));
    }
    if authority == text.len() && !text.ends_with("://") {
        return Err(invalid("it must start with postgres://"));
    }
    Ok((&text[..hosts], &text[hosts..end], &text[end..]))
}

impl PostgresUrl {
    /// Gives the settings that are left for sqlx.
    fn read_settings(&mut self, url: &Url, tls: &mut Tls) -> Result<Vec<(String, String)>> {
        let mut kept: Vec<(String, String)> = Vec::new();
        for (name, value) in url.query_pairs().into_owned() {
            match plain(&name).as_str() {
                _ if tls.read(&name, &value)? => {}
                "targetsessionattrs" => self.wanted = wanted(&value)?,
                "connecttimeout" if let Ok(seconds @ 1..) = value.parse::<u16>() => {
                    self.connect_time = Duration::from_secs(seconds.into());
                }
                known @ ("sslcert" | "sslkey") => kept.push((known.to_owned(), value)),
                _ if [PASSED_ON, HOST_SETTINGS].concat().contains(&name.as_str())
                    || name.starts_with("options[") =>
                {
                    kept.push((name, value))
                }
                key if IGNORED.iter().any(|known| plain(known) == key) => self
                    .warnings
                    .push(format!("The database URL's setting {name:?} is ignored")),
                // It may be the rest of a password that has an `&`.
                _ if kept.iter().any(|(name, _)| name == "password") => {
                    return Err(invalid(
                        "a setting after its password is unknown. In a password, write & as %26",
                    ));
                }
                _ => {
                    let usual = [
                        "sslmode",
                        "sslrootcert",
                        "channel_binding",
                        "target_session_attrs",
                    ];
                    let advice = closest(&name, usual)
                        .map_or("Remove it".into(), |meant| format!("Did you mean {meant}?"));
                    return Err(invalid(format!(
                        "the setting {name:?} is unknown. {advice}"
                    )));
                }
            }
        }
        Ok(kept)
    }
}

fn wanted(value: &str) -> Result<Wanted> {
    let (is_read_only, is_required) = match plain(value).as_str() {
        "any" => (false, false),
        "readwrite" | "primary" => (false, true),
        "preferstandby" => (true, false),
        "readonly" | "standby" => (true, true),
        _ => {
            return Err(invalid(
                "target_session_attrs must be any, read-write, primary, read-only, standby or \
                 prefer-standby",
            ));
        }
    };
    Ok(Wanted {
        is_read_only,
        is_required,
    })
}

/// `urls` has one for each host before the path. A list of one value serves every host.
fn urls_of_hosts(urls: &[Url], settings: &[(String, String)]) -> Result<Vec<Url>> {
    let lists: Vec<(&str, Vec<&str>)> = settings
        .iter()
        .map(
            |(name, value)| match HOST_SETTINGS.contains(&name.as_str()) {
                true => (name.as_str(), value.split(',').collect()),
                false => (name.as_str(), vec![value.as_str()]),
            },
        )
        .collect();
    let lengths = || {
        lists
            .iter()
            .map(|(_, values)| values.len())
            .chain([urls.len()])
    };
    let count = lengths().max().unwrap_or(1);
    if lengths().any(|length| length != 1 && length != count) {
        return Err(invalid("its lists of hosts and ports differ in length"));
    }
    let url_of_host = |index: usize| {
        let mut url = urls[index % urls.len()].clone();
        let own = lists
            .iter()
            .map(|(name, values)| (name, values[index % values.len()]));
        url.query_pairs_mut()
            .clear()
            .extend_pairs(own.filter(|(name, value)| **name != "port" || !value.is_empty()));
        url
    };
    Ok((0..count).map(url_of_host).collect())
}

/// `sslMode`, `ssl-mode` and `SSL_MODE` all give `sslmode`.
pub(super) fn plain(text: &str) -> String {
    text.to_ascii_lowercase().replace(['-', '_', ' '], "")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<PostgresUrl> {
        super::parse(text, &|_| None)
    }

    #[test]
    fn every_spelling_that_asks_for_tls_gets_it() {
        for (settings, expected) in [
            ("ssl=true", "Require"),
            ("SSL=1", "Require"),
            ("requiressl=1", "Require"),
            ("tls", "Require"),
            ("channel_binding=require", "VerifyFull"),
            ("sslMode=verify-full", "VerifyFull"),
            ("ssl_mode=VERIFY_CA", "VerifyFull"),
            ("ssl=true&sslmode=prefer", "Require"),
            ("sslrootcert=system", "VerifyFull"),
            ("sslmode=disable", "Disable"),
        ] {
            let url = parse(&format!("postgres://app@db/users?{settings}")).unwrap();
            let options = &url.hosts[0];
            assert_eq!(
                format!("{:?}", options.get_ssl_mode()),
                expected,
                "{settings}"
            );
        }
    }

    #[test]
    fn a_setting_that_is_unknown_or_cannot_be_kept_is_refused() {
        for (settings, reason) in [
            ("sslMode=verify", "must be disable"),
            ("sslmod=require", "Did you mean sslmode?"),
            ("currentSchema=app", "is unknown"),
            ("channel_binding=requir", "must be disable"),
            ("sslmode=require&sslrootcert=Cargo.toml", "no certificate"),
            ("sslmode=prefer&sslrootcert=system", "must be verify-full"),
            ("sslrootcert=Cargo.toml&sslcrl=revoked.crl", "cannot do"),
            ("require_auth=scram-sha-256", "cannot do"),
            ("gssencmode=require", "cannot do"),
            ("service=production", "cannot do"),
        ] {
            let refusal = parse(&format!("postgres://db/users?{settings}")).err();
            let refusal = refusal.map(|error| error.to_string()).unwrap_or_default();
            assert!(refusal.contains(reason), "{settings}: {refusal}");
        }
    }

    #[test]
    fn an_ignored_setting_is_named_without_its_value() {
        let url = parse("postgres://app@/users?host=/run/postgresql&sslpassword=secret").unwrap();
        assert_eq!(
            url.warnings,
            [r#"The database URL's setting "sslpassword" is ignored"#]
        );
        assert_eq!(
            url.hosts[0].get_socket().unwrap().to_str(),
            Some("/run/postgresql")
        );
        assert_eq!(url.hosts[0].get_options(), None);
    }

    #[test]
    fn several_hosts_are_read_as_libpq_writes_them() {
        for (text, expected) in [
            (
                "postgres://app:a,b@one:1,[::1]:2,three/users",
                "one:1 [::1]:2 three:5432",
            ),
            ("postgres:///users?host=one,two&port=1,2", "one:1 two:2"),
            ("postgres://app@/users?host=one,two&port=7", "one:7 two:7"),
            ("postgres://app@one:1?user=me@example.com", "one:1"),
            ("postgres://app:p@ss@one:1/users", "one:1"),
        ] {
            let hosts = parse(text).unwrap().hosts.into_iter();
            let hosts = hosts.map(|host| format!("{}:{}", host.get_host(), host.get_port()));
            assert_eq!(hosts.collect::<Vec<_>>().join(" "), expected);
        }
        assert!(parse("postgres://one,two,three/users?port=1,2").is_err());
        assert!(parse("postgres://one/users?target_session_attrs=writable").is_err());
    }

    #[test]
    fn no_part_of_a_password_becomes_a_host_a_database_or_a_message() {
        let mut random = fastrand::Rng::with_seed(1);
        let pieces = [
            "ZZ", "77", "/", "?", "#", "@", ":", "=", "&", "+", ",", "%", "[",
        ];
        let mut accepted = 0;
        for round in 0..4000 {
            let password: String = (0..random.usize(1..6))
                .map(|_| *random.choice(&pieces).unwrap())
                .collect();
            let text = match round % 2 {
                0 => format!("postgres://app:{password}@db/users"),
                _ => format!("postgres://app@db/users?password={password}"),
            };
            let shown = match parse(&text) {
                Err(error) => error.to_string(),
                Ok(url) => {
                    accepted += 1;
                    let [host] = &url.hosts[..] else {
                        panic!("{text}")
                    };
                    let place = (host.get_host(), host.get_port(), host.get_database());
                    assert_eq!(place, ("db", 5432, Some("users")), "{text}");
                    url.warnings.concat()
                }
            };
            assert!(
                !shown.contains("ZZ") && !shown.contains("77"),
                "{text}: {shown}"
            );
        }
        assert!(accepted > 1000);
    }
}
