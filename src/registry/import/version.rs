//! Decides which of two versions of one schema an import keeps.

use std::cmp::Ordering;

use crate::domain::{Record, Timestamp};

pub struct Version {
    pub record: Record,
    pub text: String,
    /// The file and record that it came from. `None` for the stored version.
    pub origin: Option<String>,
    pub created_at: Option<Timestamp>,
}

/// How two versions of one schema are put in order.
pub enum VersionOrder {
    /// The offered one has no id, and was matched by its type.
    None,
    BySequence {
        has_date: bool,
    },
    ByDate,
}

impl Version {
    /// `false` if the two are identical. The error says why they clash.
    pub fn replaces(&self, present: &Self, order: VersionOrder) -> Result<bool, String> {
        let new = &self.record;
        let old = &present.record;
        let same_text = self.text == present.text;
        let same_content = self.has_content_of(present) && new.revision == old.revision;
        match order {
            VersionOrder::None
                if same_text
                    && (new.authenticators.is_empty()
                        || new.authenticators == old.authenticators) =>
            {
                Ok(false)
            }
            VersionOrder::None => Err(format!(
                "it has the type {:?} and different content. To update it from a file, use \
                 schemagate apply",
                old.type_name.as_str()
            )),
            VersionOrder::BySequence { has_date } => match new.sequence.cmp(&old.sequence) {
                Ordering::Greater => Ok(true),
                Ordering::Less => Err(format!(
                    "its sequence {} is lower than {}",
                    new.sequence, old.sequence
                )),
                Ordering::Equal
                    if same_content && (!has_date || new.changed_at == old.changed_at) =>
                {
                    Ok(false)
                }
                Ordering::Equal => Err(format!(
                    "both have the sequence {}, but they differ",
                    new.sequence
                )),
            },
            VersionOrder::ByDate => match new.changed_at.cmp(&old.changed_at) {
                Ordering::Greater => Ok(true),
                _ if same_content => Ok(false),
                Ordering::Less => Err(format!(
                    "its change date {} is earlier than {}",
                    new.changed_at, old.changed_at
                )),
                Ordering::Equal => Err(format!(
                    "both have the change date {}, but they differ",
                    new.changed_at
                )),
            },
        }
    }

    pub fn has_content_of(&self, other: &Self) -> bool {
        let (own, theirs) = (&self.record, &other.record);
        self.text == other.text
            && (&own.type_name, own.state, &own.authenticators)
                == (&theirs.type_name, theirs.state, &theirs.authenticators)
    }

    pub fn name(&self) -> String {
        self.origin
            .clone()
            .unwrap_or_else(|| format!("the stored schema {:?}", self.record.id.as_str()))
    }
}
