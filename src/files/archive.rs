//! The export file: one JSON object, with one entry on each line. `docs/import-export.md` describes
//! it.
//!
//! Every released version must stay readable here.

use std::{
    collections::{HashMap, HashSet},
    io::{self, Write},
};

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{parallel::in_parallel, syntax::source::at};
use crate::{
    document::Document,
    domain::{
        Authenticator, Error, Event, Owner, Record, RequestedAuthenticator, Result, RevisionKey,
        SchemaId, State, Timestamp, TypeName, json,
    },
    registry::{
        export::Item,
        import::{Batch, Incoming},
    },
};

pub const FORMAT: &str = "schemagate-export";
const VERSION: u64 = 1;
const SECTIONS: [&str; 3] = ["schemas", "revisions", "events"];

#[derive(Deserialize)]
struct Header {
    version: u64,
}

#[derive(Deserialize)]
struct File<'a> {
    owner: Owner,
    schemas: Vec<SchemaEntry>,
    #[serde(borrow)]
    revisions: Vec<RevisionEntry<'a>>,
    events: Vec<Event>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct SchemaEntry {
    id: SchemaId,
    #[serde(rename = "type")]
    type_name: TypeName,
    state: State,
    #[serde(with = "crate::domain::json::decimal")]
    sequence: i64,
    lineage: i32,
    revision: i32,
    change_date: Timestamp,
    /// Only where it is not the date of the lineage's first revision.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    creation_date: Option<Timestamp>,
    possible_authenticators: Vec<Authenticator>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct RevisionEntry<'a> {
    id: SchemaId,
    lineage: i32,
    number: i32,
    created_at: Timestamp,
    #[serde(borrow)]
    schema: &'a RawValue,
}

/// Takes items in the order of [`SECTIONS`].
pub struct Writer<W> {
    out: W,
    /// How many sections have been opened.
    opened: usize,
}

impl<W: Write> Writer<W> {
    pub fn new(mut out: W, owner: &Owner) -> io::Result<Self> {
        write!(
            out,
            r#"{{"format":"{FORMAT}","version":{VERSION},"owner":{}"#,
            serde_json::json!(owner)
        )?;
        Ok(Self { out, opened: 0 })
    }

    pub fn write(&mut self, item: Item) -> io::Result<()> {
        match item {
            Item::Schema(
                Record {
                    id,
                    type_name,
                    state,
                    sequence,
                    lineage,
                    revision,
                    changed_at,
                    authenticators,
                    ..
                },
                creation_date,
            ) => self.entry(
                0,
                &SchemaEntry {
                    id,
                    type_name,
                    state,
                    sequence,
                    lineage,
                    revision,
                    change_date: changed_at,
                    creation_date,
                    possible_authenticators: authenticators,
                },
            ),
            Item::Revision(revision, text) => {
                let RevisionKey {
                    id,
                    lineage,
                    number,
                } = revision.key;
                self.entry(
                    1,
                    &RevisionEntry {
                        id,
                        lineage,
                        number,
                        created_at: revision.created_at,
                        schema: serde_json::from_str(&text)?,
                    },
                )
            }
            Item::Event(event) => self.entry(2, &event),
        }
    }

    fn entry(&mut self, section: usize, entry: &impl Serialize) -> io::Result<()> {
        let separator = if self.opened > section { ",\n" } else { "\n" };
        self.open_through(section)?;
        self.out.write_all(separator.as_bytes())?;
        Ok(serde_json::to_writer(&mut self.out, entry)?)
    }

    fn open_through(&mut self, section: usize) -> io::Result<()> {
        while self.opened <= section {
            write!(
                self.out,
                "{},\n\"{}\":[",
                if self.opened > 0 { "\n]" } else { "" },
                SECTIONS[self.opened]
            )?;
            self.opened += 1;
        }
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.open_through(SECTIONS.len() - 1)?;
        self.out.write_all(b"\n]}\n")?;
        self.out.flush()
    }
}

pub fn read(
    name: &str,
    text: &str,
    progress: &(impl Fn(usize, usize) + Sync),
) -> Result<(Owner, Batch)> {
    let damaged = |why: String| Error::Invalid(format!("{name}: The export is damaged: {why}"));
    let Header { version } =
        serde_json::from_str(text).map_err(|error| damaged(error.to_string()))?;
    if version != VERSION {
        return Err(Error::Invalid(format!(
            "{name}: The export has version {version}, and this schemagate reads version \
             {VERSION}; a newer one is needed"
        )));
    }
    let file: File<'_> = serde_json::from_str(text).map_err(|error| damaged(error.to_string()))?;
    let revisions = in_parallel(&file.revisions, progress, |entry, patterns| {
        let document = json::parse(entry.schema.get().as_bytes())
            .and_then(|value| Document::restored(value, patterns));
        let document = document.map_err(|error| {
            at(
                &format!(
                    "{name}, revision {} of {:?}",
                    entry.number,
                    entry.id.as_str()
                ),
                &error,
            )
        })?;
        Ok((
            RevisionKey {
                id: entry.id.clone(),
                lineage: entry.lineage,
                number: entry.number,
            },
            entry.created_at,
            document,
        ))
    })?;

    let documents: HashMap<_, _> = revisions
        .iter()
        .map(|(key, _, document)| (key, document))
        .collect();
    let ids: HashSet<_> = revisions.iter().map(|(key, ..)| &key.id).collect();
    if documents.len() < revisions.len() {
        return Err(damaged("a revision is listed twice".into()));
    }
    if let Some((number, _)) = (1..)
        .zip(&file.events)
        .find(|(number, event)| event.number != *number || !ids.contains(&event.id))
    {
        return Err(damaged(format!(
            "event {number} is missing, or its schema has no revision"
        )));
    }
    let record = |(number, entry): (usize, SchemaEntry)| {
        let SchemaEntry {
            id,
            type_name,
            state,
            sequence,
            lineage,
            revision,
            change_date,
            creation_date,
            possible_authenticators,
        } = entry;
        let document = documents.get(&RevisionKey {
            id: id.clone(),
            lineage,
            number: revision,
        });
        let document = document
            .filter(|_| sequence >= 0 && revision >= 0)
            .ok_or_else(|| {
                damaged(format!(
                    "the schema {:?} lacks its revision {revision}",
                    id.as_str()
                ))
            })?;
        let requested: Vec<_> = possible_authenticators
            .into_iter()
            .map(RequestedAuthenticator::Known)
            .collect();
        Ok(Incoming {
            origin: format!("{name}, record {number}"),
            id: Some(id),
            type_name,
            state,
            sequence: Some(sequence),
            lineage,
            revision,
            created_at: creation_date,
            changed_at: Some(change_date),
            authenticators: Some(
                Authenticator::list(&requested).map_err(|why| damaged(why.to_string()))?,
            ),
            document: Document::clone(document),
            pulled: None,
        })
    };
    let records = (1..).zip(file.schemas).map(record).collect::<Result<_>>()?;
    Ok((
        file.owner,
        Batch {
            records,
            revisions,
            events: file.events,
        },
    ))
}
