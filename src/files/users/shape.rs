//! Guesses from the start of a file what it is and where its users are, to explain why none were
//! found.

use std::fmt;

use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};
use serde::de::{DeserializeSeed, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::split::without_leading_space;
use crate::{document::looks_like_field_name, domain::json};

/// Values for `--list` and `--each`. The empty pointer needs no flag.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Pointers {
    pub list: String,
    pub each: String,
}

pub fn is_csv(start: &[u8]) -> bool {
    let lines = without_leading_space(start).split(|byte| matches!(byte, b'\n' | b'\r'));
    let lines: Vec<_> = lines
        .map(<[u8]>::trim_ascii)
        .filter(|line| !line.is_empty())
        .take(5)
        .collect();
    let is_other = |line: &&[u8]| b"{[<".contains(&line[0]);
    let has_cells = |line: &&[u8]| {
        line.iter().any(|byte| b",;\t".contains(byte))
            && serde_json::from_slice::<IgnoredAny>(line).is_err()
    };
    !lines.iter().any(is_other) && lines.iter().any(has_cells)
}

/// The place with the most declared properties, if it has as many as the place that was `given`,
/// and some that this lacks.
pub fn likely_pointers(
    start: &[u8],
    declared: &IndexSet<String, RandomState>,
    given: &Pointers,
) -> Option<Pointers> {
    let mut found = IndexMap::new();
    let mut reader = serde_json::Deserializer::from_slice(without_leading_space(start));
    loop {
        let search = PointerSearch {
            declared,
            found: &mut found,
            list: None,
            path: String::new(),
        };
        // The text may end anywhere, and what was found until then counts.
        if search.deserialize(&mut reader).is_err() {
            break;
        }
    }
    let seen = found.shift_remove(given).unwrap_or_default();
    found.retain(|_, names| names.len() >= seen.len() && !names.is_subset(&seen));
    let (best, names) = found.iter().rev().max_by_key(|(_, names)| names.len())?;
    // Several keys that hold the same are a map's, and so may be users' names.
    let parent = |pointers: &Pointers| {
        Some((
            pointers.list.clone(),
            json::split_last(&pointers.each)?.0.to_owned(),
        ))
    };
    let is_twin = |(other, same): &(&Pointers, &IndexSet<String>)| {
        parent(other) == parent(best) && *same == names
    };
    (best.each.is_empty() || found.iter().filter(is_twin).count() == 1).then(|| best.clone())
}

struct PointerSearch<'a> {
    declared: &'a IndexSet<String, RandomState>,
    /// The declared names at each place.
    found: &'a mut IndexMap<Pointers, IndexSet<String>>,
    /// The pointer of the array that this value is in.
    list: Option<String>,
    /// From that array's item, or else from the top.
    path: String,
}

impl<'de> DeserializeSeed<'de> for PointerSearch<'_> {
    type Value = ();

    fn deserialize<D: serde::Deserializer<'de>>(self, reader: D) -> Result<(), D::Error> {
        reader.deserialize_any(self)
    }
}

macro_rules! skip {
    ($($method:ident($($kind:ty)?)),*) => {$(
        fn $method<E: Error>(self $(, _: $kind)?) -> Result<(), E> {
            Ok(())
        }
    )*};
}

impl<'de> Visitor<'de> for PointerSearch<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("any value")
    }

    skip!(
        visit_unit(),
        visit_bool(bool),
        visit_i64(i64),
        visit_u64(u64),
        visit_f64(f64),
        visit_str(&str)
    );

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        if self.list.is_some() {
            return IgnoredAny.visit_seq(items).map(drop);
        }
        loop {
            let search = PointerSearch {
                declared: self.declared,
                found: self.found,
                list: Some(self.path.clone()),
                path: String::new(),
            };
            if items.next_element_seed(search)?.is_none() {
                return Ok(());
            }
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        while let Some(key) = members.next_key::<String>()? {
            let is_declared = self.declared.contains(&key);
            if is_declared {
                let pointers = Pointers {
                    list: self.list.clone().unwrap_or_default(),
                    each: self.path.clone(),
                };
                self.found.entry(pointers).or_default().insert(key.clone());
            }
            // A declared property holds only a part of a user. An unusual key may be a user's
            // data, which is never printed.
            if is_declared || !looks_like_field_name(&key) {
                members.next_value::<IgnoredAny>()?;
                continue;
            }
            members.next_value_seed(PointerSearch {
                declared: self.declared,
                found: self.found,
                list: self.list.clone(),
                path: json::pointer(&self.path, key),
            })?;
        }
        Ok(())
    }
}
