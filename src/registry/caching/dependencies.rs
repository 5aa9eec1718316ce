//! Which schemas a cached value was built from.

use crate::domain::{Lookup, Record, SchemaId};

/// A cached value becomes stale when one of its dependencies changes.
#[derive(Clone)]
pub enum Dependencies {
    Schemas(Vec<SchemaId>),
    /// Any change to one of the owner's schemas, as for a list.
    AllSchemas,
}

impl Default for Dependencies {
    fn default() -> Self {
        Self::Schemas(Vec::new())
    }
}

impl Dependencies {
    /// Adds what the result of a lookup depends on.
    pub fn add_lookup(&mut self, lookup: &Lookup, found: Option<&Record>) {
        let Self::Schemas(ids) = self else { return };
        match (lookup, found) {
            (Lookup::Id(id), _) => ids.push(id.clone()),
            (Lookup::Type(_), Some(record)) => ids.push(record.id.clone()),
            // Any schema could be given a type that is free.
            (Lookup::Type(_), None) => *self = Self::AllSchemas,
        }
    }

    /// Roughly the memory that it takes.
    pub fn footprint(&self) -> usize {
        match self {
            Self::Schemas(ids) => ids.iter().map(|id| id.as_str().len() + 48).sum(),
            Self::AllSchemas => 0,
        }
    }
}
