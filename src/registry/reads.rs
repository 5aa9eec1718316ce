//! Records by id or type, from memory where possible.

use std::{collections::HashMap, slice, sync::Arc};

use super::{Cache, Registry, Stamp, Tally, flights::Flights};
use crate::domain::{Caller, Lookup, Owner, Permission, Record, Result};

type Found = Option<Arc<Record>>;

pub(super) struct Records {
    pub cache: Cache<(Owner, Lookup), Arc<(Found, Stamp)>>,
    /// Scoped by the clock too: a load that began before a write is no use to a reader who came after it.
    flights: Flights<(Owner, u64), Lookup, Found>,
}

impl Records {
    pub fn new(bytes: u64) -> Self {
        Self {
            cache: Cache::new("records", bytes),
            flights: Flights::default(),
        }
    }

    fn get(&self, owner: &Owner, lookup: &Lookup, tally: Tally) -> Option<Found> {
        let is_current = |entry: &Arc<(Found, Stamp)>| {
            entry
                .1
                .holds(lookup.basis(entry.0.as_deref()).map(slice::from_ref))
        };
        self.cache
            .get_if(&(owner.clone(), lookup.clone()), tally, is_current)
            .map(|entry| entry.0.clone())
    }
}

impl Registry {
    /// The answer of [`Registry::records`], if it is in memory.
    pub fn cached_record(&self, caller: &Caller, lookup: &Lookup) -> Result<Option<Found>> {
        let owner = caller.scope(Permission::Read)?;
        self.check_fresh()?;
        Ok(self.records.get(owner, lookup, Tally::Counted))
    }

    pub async fn record(self: &Arc<Self>, caller: &Caller, lookup: Lookup) -> Result<Found> {
        match self.cached_record(caller, &lookup)? {
            Some(found) => Ok(found),
            None => Ok(self.records(caller, &[lookup]).await?.pop().flatten()),
        }
    }

    /// One answer for each lookup. Another owner's schema is absent.
    pub async fn records(
        self: &Arc<Self>,
        caller: &Caller,
        lookups: &[Lookup],
    ) -> Result<Vec<Found>> {
        let owner = caller.scope(Permission::Read)?;
        self.check_fresh()?;
        let stamp = self.stamp(caller);
        let scope = (owner.clone(), stamp.tick());
        let load = |lookups| self.clone().load_records(owner.clone(), lookups, stamp);
        self.records
            .flights
            .get(
                scope,
                lookups,
                |lookup| self.records.get(owner, lookup, Tally::Silent),
                load,
            )
            .await
    }

    async fn load_records(
        self: Arc<Self>,
        owner: Owner,
        lookups: Vec<Lookup>,
        stamp: Stamp,
    ) -> Result<HashMap<Lookup, Found>> {
        let records = self
            .health
            .guard(self.store.reader().records(&owner, &lookups))
            .await?;
        let mut found: HashMap<_, Found> =
            lookups.into_iter().map(|lookup| (lookup, None)).collect();
        for record in records.into_iter().map(Arc::new) {
            for lookup in [
                Lookup::Id(record.id.clone()),
                Lookup::Type(record.type_name.key()),
            ] {
                found
                    .entry(lookup)
                    .and_modify(|slot| *slot = Some(record.clone()));
            }
        }
        for (lookup, record) in &found {
            let bytes = 128
                + lookup.as_str().len()
                + record.as_ref().map_or(0, |record| record.footprint());
            self.records.cache.insert(
                (owner.clone(), lookup.clone()),
                Arc::new((record.clone(), stamp.clone())),
                bytes,
            );
        }
        Ok(found)
    }
}
