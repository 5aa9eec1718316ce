//! The file that `pull` writes for a schema: its name and its text.

use serde::Deserialize;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::{
    domain::{
        ApplyState, Authenticator, FormerSettings, PullMark, SchemaId, State, TypeName, json,
    },
    registry::import::Incoming,
};

/// Windows gives these names to devices, with any extension. It also adds a digit to the last two.
const DEVICE_NAMES: [&str; 6] = ["con", "prn", "aux", "nul", "com", "lpt"];

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Stored {
    pub apply_state: ApplyState,
    pub id: SchemaId,
    pub revision: i32,
    #[serde(flatten)]
    pub content: Content,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Content {
    #[serde(rename = "type")]
    pub type_name: TypeName,
    #[serde(default = "active")]
    pub state: State,
    pub possible_authenticators: Vec<Authenticator>,
    pub schema: Value,
    #[serde(rename = "x-pulled")]
    pub pulled: Option<PullMark>,
}

fn active() -> State {
    State::Active
}

/// What a schema was before. Both lists are newest first.
pub struct Past {
    /// The number and text of each revision.
    pub revisions: Vec<(i32, String)>,
    pub settings: Vec<FormerSettings>,
}

impl Content {
    /// `None` unless `pull` writes exactly this text for some schema.
    pub(super) fn from_text(text: &str) -> Option<Self> {
        let content = Self::deserialize(json::parse(text.as_bytes()).ok()?).ok()?;
        (content.text(content.pulled.as_ref()) == text).then_some(content)
    }

    fn text(&self, mark: Option<&PullMark>) -> String {
        let mut record = json!({ "type": self.type_name });
        if self.state == State::Inactive {
            record["state"] = json!(self.state);
        }
        record["possibleAuthenticators"] = json!(self.possible_authenticators);
        record["schema"] = self.schema.clone();
        if let Some(mark) = mark {
            record[PullMark::KEY] = mark.to_string().into();
        }
        format!("{record:#}\n")
    }

    /// Whether applying the record would change nothing.
    pub(super) fn is_described_by(&self, record: &Incoming) -> bool {
        let has_same_authenticators = record
            .authenticators
            .as_ref()
            .is_none_or(|list| *list == self.possible_authenticators);
        let has_same_document =
            serde_json::to_string(&self.schema).is_ok_and(|text| text == record.document.text());
        record.type_name == self.type_name
            && record.state == self.state
            && has_same_authenticators
            && has_same_document
    }
}

impl Stored {
    pub(super) fn text(&self) -> String {
        self.content.text(Some(&self.apply_state.pull_mark))
    }

    /// Whether `apply` would take this version for one that the file's author has seen.
    pub(super) fn is_known_to(&self, file: &Content) -> bool {
        let current = &self.apply_state.pull_mark.version;
        self.apply_state.applied_sequence == current.sequence
            || file
                .pulled
                .as_ref()
                .is_some_and(|mark| mark.version == *current)
    }

    /// Whether the file holds what the schema was at some time since it was last applied, and since
    /// the file was pulled. A file that holds anything older has been reverted on purpose.
    pub(super) fn is_newer_than(&self, file: &Content, past: &Past) -> bool {
        let state = &self.apply_state;
        let pulled = file.pulled.iter().map(|mark| &mark.version);
        let pulled = pulled
            .filter(|version| version.is_in_lineage_of(&state.pull_mark.version.key))
            .map(|version| (version.sequence, version.key.number));
        let since = pulled.fold((state.applied_sequence, state.applied_revision), Ord::max);
        self.was_since(since, file, past)
    }

    /// Whether the schema had this document together with these settings, at this sequence and
    /// revision or later.
    pub(super) fn was_since(
        &self,
        (sequence, revision): (i64, i32),
        content: &Content,
        past: &Past,
    ) -> bool {
        let now = &self.content;
        let current = (&now.type_name, now.state, &now.possible_authenticators);
        let former = past
            .settings
            .iter()
            .filter(|former| former.sequence >= sequence)
            .map(|former| {
                let settings = (&former.type_name, former.state, &former.authenticators);
                (settings, former.revision)
            });
        let spans = Vec::from_iter([(current, self.revision)].into_iter().chain(former));
        let wanted = (
            &content.type_name,
            content.state,
            &content.possible_authenticators,
        );
        let had_settings_at = |number: i32| {
            spans.iter().enumerate().any(|(index, (settings, last))| {
                let first = spans.get(index + 1).map_or(revision, |(_, last)| *last);
                *settings == wanted && (first..=*last).contains(&number)
            })
        };
        let text = content.schema.to_string();
        let current = (self.revision, now.schema.to_string());
        let mut revisions = past.revisions.iter().chain([&current]);
        revisions.any(|(number, stored)| *stored == text && had_settings_at(*number))
    }
}

/// A type that is not a plain name on every system gets a hash after a `~`, which no plain name
/// has. Types differ by more than letter case, so no two share a file.
pub(super) fn file_name(type_name: &TypeName) -> String {
    let is_safe = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
    let safe: String = type_name
        .key()
        .chars()
        .map(|letter| if is_safe(letter) { letter } else { '-' })
        .take(80)
        .collect();
    let stem = safe.trim_matches(['-', '_']);
    let is_device =
        DEVICE_NAMES.contains(&stem.trim_end_matches(|letter: char| letter.is_ascii_digit()));
    if type_name.as_str().eq_ignore_ascii_case(stem) && !is_device {
        return format!("{stem}.json");
    }
    let hash = hex::encode(&Sha256::digest(type_name.key())[..8]);
    format!(
        "{}~{hash}.json",
        if stem.is_empty() { "schema" } else { stem }
    )
}
