//! Writes YAML 1.2 as JSON text, and remembers where each value came from.
//!
//! It works on the parser's events, and not through serde, because a warning about any part of a
//! document must be traced back to its line.

use std::{
    collections::{HashMap, HashSet},
    ops::Range,
};

use granit_parser::{Event, Parser, ScalarStyle, Tag};
use indexmap::IndexMap;
use serde_json::{Value, value::RawValue};

use crate::domain::limits;

#[derive(Default)]
pub struct Converted {
    /// One line for each YAML document.
    pub json: String,
    /// Offsets in `json`, each with its offset in the YAML.
    pub offsets: Vec<(usize, usize)>,
}

pub struct Failure {
    pub offset: usize,
    pub message: String,
}

/// A sequence or mapping whose end has not been read yet.
#[derive(Default)]
struct Open {
    is_mapping: bool,
    /// Items, or keys and values.
    nodes: usize,
    anchor: usize,
    start: usize,
    keys: HashSet<String>,
    /// Where the value of a `<<` key starts, while it is being written.
    merge_start: Option<usize>,
    /// The JSON of those values.
    merged: Vec<String>,
}

#[derive(Default)]
struct Writer {
    out: Converted,
    open: Vec<Open>,
    anchors: HashMap<usize, String>,
    /// The bytes kept for anchors and copied for aliases.
    repeated_bytes: usize,
}

pub fn to_json(text: &str) -> Result<Converted, Failure> {
    let mut writer = Writer::default();
    for item in Parser::new_from_str(text) {
        let (event, span) = item.map_err(|error| Failure {
            offset: error.marker().byte_offset().unwrap_or(0),
            message: error.info(),
        })?;
        let offset = span.start.byte_offset().unwrap_or(0);
        writer
            .write(event, offset)
            .map_err(|message| Failure { offset, message })?;
    }
    Ok(writer.out)
}

impl Writer {
    fn write(&mut self, event: Event<'_>, offset: usize) -> Result<(), String> {
        let is_key = self
            .open
            .last()
            .is_some_and(|open| open.is_mapping && open.nodes % 2 == 0);
        match event {
            Event::Scalar { value, style, .. } if is_key => self.key(&value, style, offset)?,
            Event::Alias { .. } | Event::SequenceStart { .. } | Event::MappingStart { .. }
                if is_key =>
            {
                return Err("a key must be plain text".into());
            }
            // An empty document, as after a final `---`.
            Event::Scalar {
                value,
                style: ScalarStyle::Plain { .. },
                ..
            } if self.open.is_empty() && matches!(&*value, "" | "~") => {}
            Event::Scalar {
                value,
                style,
                anchor_id,
                tag,
                ..
            } => {
                let start = self.begin_value(offset);
                self.out.json += &scalar(&value, style, tag.as_deref())?.to_string();
                self.end_value(start..self.out.json.len(), anchor_id)?;
            }
            Event::Alias { anchor_id, .. } => {
                let start = self.begin_value(offset);
                let copy = self
                    .anchors
                    .get(&anchor_id)
                    .ok_or("an alias cannot be inside its own anchor; use $ref")?;
                self.out.json += copy;
                self.count_repeated(self.out.json.len() - start)?;
                self.end_value(start..self.out.json.len(), 0)?;
            }
            Event::SequenceStart { anchor_id, .. } | Event::MappingStart { anchor_id, .. } => {
                let is_mapping = matches!(event, Event::MappingStart { .. });
                let start = self.begin_value(offset);
                self.out.json.push(if is_mapping { '{' } else { '[' });
                self.open.push(Open {
                    is_mapping,
                    anchor: anchor_id,
                    start,
                    ..Open::default()
                });
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                let mut open = self.open.pop().ok_or("nothing is open here")?;
                self.append_merged(&mut open)?;
                self.out.json.push(if open.is_mapping { '}' } else { ']' });
                self.end_value(open.start..self.out.json.len(), open.anchor)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn key(&mut self, key: &str, style: ScalarStyle, offset: usize) -> Result<(), String> {
        let Some(open) = self.open.last_mut() else {
            return Ok(());
        };
        open.nodes += 1;
        if key == "<<" && matches!(style, ScalarStyle::Plain { .. }) {
            open.merge_start = Some(self.out.json.len());
            return Ok(());
        }
        if !open.keys.is_empty() {
            self.out.json.push(',');
        }
        if !open.keys.insert(key.into()) {
            return Err(format!("the key {key:?} is repeated"));
        }
        self.out.offsets.push((self.out.json.len(), offset));
        self.out.json += &format!("{}:", Value::from(key));
        Ok(())
    }

    /// Gives the value's offset in the JSON.
    fn begin_value(&mut self, offset: usize) -> usize {
        if self
            .open
            .last()
            .is_some_and(|open| !open.is_mapping && open.nodes > 0)
        {
            self.out.json.push(',');
        }
        self.out.offsets.push((self.out.json.len(), offset));
        self.out.json.len()
    }

    fn end_value(&mut self, range: Range<usize>, anchor: usize) -> Result<(), String> {
        if anchor != 0 {
            self.count_repeated(range.len())?;
            self.anchors.insert(anchor, self.out.json[range].into());
        }
        let Some(open) = self.open.last_mut() else {
            self.out.json.push('\n');
            return Ok(());
        };
        open.nodes += 1;
        if let Some(start) = open.merge_start.take() {
            open.merged.push(self.out.json.split_off(start));
            let kept = self
                .out
                .offsets
                .partition_point(|(in_json, _)| *in_json < start);
            self.out.offsets.truncate(kept);
        }
        Ok(())
    }

    /// Adds the members of each `<<` that the mapping does not have itself.
    fn append_merged(&mut self, open: &mut Open) -> Result<(), String> {
        for text in std::mem::take(&mut open.merged) {
            let list = if text.starts_with('[') {
                text
            } else {
                format!("[{text}]")
            };
            let mappings: Vec<IndexMap<String, &RawValue>> =
                serde_json::from_str(&list).map_err(|_| "<< takes a mapping, or a list of them")?;
            for (key, value) in mappings.into_iter().flatten() {
                let separator = if open.keys.is_empty() { "" } else { "," };
                if open.keys.insert(key.clone()) {
                    self.out.json += &format!("{separator}{}:{value}", Value::from(key));
                }
            }
        }
        Ok(())
    }

    fn count_repeated(&mut self, bytes: usize) -> Result<(), String> {
        self.repeated_bytes += bytes;
        limits::YAML_ALIAS_BYTES
            .enforce(self.repeated_bytes)
            .map_err(|error| error.to_string())
    }
}

/// By YAML 1.2's core schema, in which `NO`, `on` and `2024-01-31` are text.
fn scalar(text: &str, style: ScalarStyle, tag: Option<&Tag>) -> Result<Value, String> {
    let is_text = match tag.map(|tag| (tag, tag.core_suffix())) {
        None => !matches!(style, ScalarStyle::Plain { .. }),
        Some((_, Some(kind))) => kind == "str",
        Some((tag, None)) => return Err(format!("the tag {} is not supported", tag.original())),
    };
    Ok(match text {
        _ if is_text => text.into(),
        "" | "~" | "null" | "Null" | "NULL" => Value::Null,
        "true" | "True" | "TRUE" => true.into(),
        "false" | "False" | "FALSE" => false.into(),
        _ if matches!(
            text.trim_start_matches(['+', '-']),
            ".inf" | ".Inf" | ".INF" | ".nan" | ".NaN" | ".NAN"
        ) =>
        {
            return Err(format!("JSON cannot hold the number {text}"));
        }
        _ => number(text).unwrap_or_else(|| text.into()),
    })
}

fn number(text: &str) -> Option<Value> {
    for (prefix, radix) in [("0x", 16), ("0o", 8)] {
        if let Some(digits) = text.strip_prefix(prefix) {
            return u64::from_str_radix(digits, radix).ok().map(Value::from);
        }
    }
    let whole = text
        .parse::<i64>()
        .map(Value::from)
        .or_else(|_| text.parse::<u64>().map(Value::from));
    whole.ok().or_else(|| {
        text.parse::<f64>()
            .ok()
            .filter(|number| number.is_finite())
            .map(Value::from)
    })
}
