//! Maps a verified token's claims to a resource owner and permissions.

use serde_json::Value;

use crate::{
    auth::Principal,
    domain::{Caller, Owner, Permission, Timestamp, limits},
};

pub enum OwnerSource {
    Fixed(Owner),
    Claim(String),
}

pub struct Mapping {
    pub owner: OwnerSource,
    pub roles_claim: String,
    /// Any one of a permission's roles grants it.
    pub roles: Vec<(Permission, String)>,
}

impl Mapping {
    /// A token that names no owner or holds no role is still valid, and may do nothing.
    pub fn principal(&self, claims: &Value) -> Option<Principal> {
        let owner = match &self.owner {
            OwnerSource::Fixed(owner) => Some(owner.clone()),
            OwnerSource::Claim(name) => claim(claims, name)
                .as_str()
                .and_then(|text| text.parse().ok()),
        };
        let held = |role: &str| {
            owner
                .as_ref()
                .is_some_and(|owner| has_role(claim(claims, &self.roles_claim), role, owner))
        };
        let permissions = self
            .roles
            .iter()
            .filter(|(_, role)| held(role))
            .map(|(permission, _)| *permission)
            .collect();
        let subject = ["sub", "client_id"]
            .iter()
            .find_map(|name| claims[name].as_str())
            .unwrap_or("unknown");
        let subject: String = subject
            .chars()
            .filter(|letter| !letter.is_control())
            .take(2 * limits::NAME_CHARS)
            .collect();
        let expires_at = time(claims, "exp");
        expires_at
            .is_none_or(|end| Timestamp::now() < end)
            .then(|| Principal {
                identity: Some(format!("oidc:{subject}").into()),
                expires_at,
                caller: Caller {
                    owner: owner.unwrap_or_default(),
                    permissions,
                    actor: Some(subject),
                },
            })
    }
}

pub fn time(claims: &Value, name: &str) -> Option<Timestamp> {
    claims[name]
        .as_f64()
        .map(|seconds| Timestamp((seconds * 1e9) as i64))
}

/// A claim by its whole name, which may hold dots as URLs do, else by a dotted path such as
/// `realm_access.roles`.
fn claim<'a>(claims: &'a Value, name: &str) -> &'a Value {
    let nested = || {
        name.match_indices('.')
            .find_map(|(dot, _)| Some(claim(claims.get(&name[..dot])?, &name[dot + 1..])))
    };
    claims.get(name).or_else(nested).unwrap_or(&Value::Null)
}

fn has_role(roles: &Value, role: &str, owner: &Owner) -> bool {
    match roles {
        Value::String(scopes) => scopes.split(' ').any(|scope| scope == role),
        Value::Array(list) => list
            .iter()
            .any(|item| item == role || item.is_object() && has_role(item, role, owner)),
        // ZITADEL's `{"role": {"orgId": "domain"}}`: a role counts only for the organisations under
        // it.
        Value::Object(_) => roles[role].get(owner.as_str()).is_some(),
        _ => false,
    }
}
