//! Records by id or type, from memory where possible.

use std::{collections::HashMap, sync::Arc};

use super::{Dependencies, ReadVersion, Registry, caching::single_flight::SingleFlight};
use crate::{
    budget::{Cache, Lookups},
    domain::{Caller, Lookup, Owner, Permission, Record, Result, State},
};

type Found = Option<Arc<Record>>;

pub(super) struct CachedRecord {
    found: Found,
    read_version: ReadVersion,
    dependencies: Dependencies,
}

pub(super) struct Records {
    pub cache: Cache<(Owner, Lookup), Arc<CachedRecord>>,
    /// Loads are shared only within one version, because a load that began before a write may miss
    /// it.
    loading: SingleFlight<(Owner, u64), Lookup, Found>,
}

impl Records {
    pub fn new(bytes: u64) -> Self {
        Self {
            cache: Cache::new("records", bytes),
            loading: SingleFlight::default(),
        }
    }

    fn get(&self, owner: &Owner, lookup: &Lookup, lookups: Lookups) -> Option<Found> {
        let is_fresh = |entry: &Arc<CachedRecord>| entry.read_version.is_fresh(&entry.dependencies);
        let entry = self
            .cache
            .get_if(&(owner.clone(), lookup.clone()), lookups, is_fresh)?;
        Some(entry.found.clone())
    }
}

/// An inactive schema is absent for a caller who is limited to forms.
fn visible_to(caller: &Caller, found: Found) -> Found {
    found.filter(|record| record.state == State::Active || !caller.is_limited_to_forms())
}

impl Registry {
    /// The answer of [`Registry::records`], if it is in memory.
    pub fn cached_record(&self, caller: &Caller, lookup: &Lookup) -> Result<Option<Found>> {
        let owner = caller.form_scope()?;
        self.check_fresh()?;
        Ok(self
            .records
            .get(owner, lookup, Lookups::Counted)
            .map(|found| visible_to(caller, found)))
    }

    /// For a protocol that answers with the whole record.
    pub async fn record(self: &Arc<Self>, caller: &Caller, lookup: Lookup) -> Result<Found> {
        caller.scope(Permission::Read)?;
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
        let owner = caller.form_scope()?;
        self.check_fresh()?;
        let read_version = self.read_version(caller);
        let scope = (owner.clone(), read_version.version());
        let load = |lookups| {
            self.clone()
                .load_records(owner.clone(), lookups, read_version)
        };
        let cached = |lookup: &Lookup| self.records.get(owner, lookup, Lookups::Uncounted);
        let found = self
            .records
            .loading
            .get(scope, lookups, cached, load)
            .await?;
        Ok(found
            .into_iter()
            .map(|found| visible_to(caller, found))
            .collect())
    }

    async fn load_records(
        self: Arc<Self>,
        owner: Owner,
        lookups: Vec<Lookup>,
        read_version: ReadVersion,
    ) -> Result<HashMap<Lookup, Found>> {
        let records = self
            .health
            .while_reachable(self.store.reader().records(&owner, &lookups))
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
            let mut dependencies = Dependencies::default();
            dependencies.add_lookup(lookup, record.as_deref());
            let entry = CachedRecord {
                found: record.clone(),
                read_version: read_version.clone(),
                dependencies,
            };
            self.records
                .cache
                .insert((owner.clone(), lookup.clone()), Arc::new(entry), bytes);
        }
        Ok(found)
    }
}
