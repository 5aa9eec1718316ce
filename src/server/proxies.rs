//! Finds a client's address behind the proxies that `--trusted-proxy` names.

use std::net::IpAddr;

use axum::http::HeaderMap;
use ipnet::IpNet;

pub struct TrustedProxies(pub Vec<IpNet>);

impl TrustedProxies {
    fn has(&self, address: IpAddr) -> bool {
        self.0
            .iter()
            .any(|network| network.contains(&address.to_canonical()))
    }

    /// Each proxy adds the address that it saw to the end of `X-Forwarded-For`. So this reads from
    /// the end, for as long as the entry was written by a trusted proxy. The rest is the client's
    /// own claim.
    pub fn client(&self, peer: IpAddr, headers: &HeaderMap) -> IpAddr {
        if !self.has(peer) {
            return peer;
        }
        let lines = headers.get_all("x-forwarded-for").into_iter().rev();
        let entries = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','));
        let mut client = peer;
        for entry in entries.map_while(address) {
            client = entry.to_canonical();
            if !self.has(client) {
                break;
            }
        }
        client
    }
}

/// Some proxies add the port, and Azure's gateway does so with no brackets around an IPv6 address.
fn address(entry: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(entry).ok()?.trim();
    let parse = |text: &str| text.trim_matches(['[', ']']).parse().ok();
    parse(text).or_else(|| {
        let (host, port) = text.rsplit_once(':')?;
        port.parse::<u16>().ok().and_then(|_| parse(host))
    })
}

#[cfg(test)]
mod tests {
    use axum::http::HeaderValue;

    use super::*;

    #[test]
    fn only_what_a_trusted_proxy_wrote_is_believed() {
        let proxies = TrustedProxies(vec!["10.0.0.0/8".parse().unwrap()]);
        for (peer, lines, expected) in [
            ("192.0.2.9", "192.0.2.1", "192.0.2.9"),
            ("10.0.0.1", "192.0.2.1", "192.0.2.1"),
            ("::ffff:10.0.0.1", "192.0.2.1:5678", "192.0.2.1"),
            ("10.0.0.1", "[2001:db8::1]:5678", "2001:db8::1"),
            ("10.0.0.1", "2001:db8::1:50678", "2001:db8::1"),
            (
                "10.0.0.1",
                "2001:db8:1:2:3:4:5:6:443",
                "2001:db8:1:2:3:4:5:6",
            ),
            ("10.0.0.1", "2001:db8::1:443", "2001:db8::1:443"),
            ("10.0.0.1", "192.0.2.7, 192.0.2.1, 10.0.0.2", "192.0.2.1"),
            ("10.0.0.1", "10.0.0.3, é\n192.0.2.1\n10.0.0.2", "192.0.2.1"),
            ("10.0.0.1", "é, 192.0.2.1", "192.0.2.1"),
            ("10.0.0.1", "192.0.2.7, unknown, 10.0.0.2", "10.0.0.2"),
            ("10.0.0.1", "", "10.0.0.1"),
        ] {
            let mut headers = HeaderMap::new();
            for line in lines.lines() {
                headers.append(
                    "x-forwarded-for",
                    HeaderValue::from_bytes(line.as_bytes()).unwrap(),
                );
            }
            let client = proxies.client(peer.parse().unwrap(), &headers);
            assert_eq!(client.to_string(), expected, "{lines}");
        }
    }
}
