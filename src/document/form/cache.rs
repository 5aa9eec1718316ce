//! Keeps a document's recent layouts. As someone types, the answers to a form's conditions rarely
//! change, so most requests build nothing.

use std::sync::Arc;

use parking_lot::RwLock;

use super::Layout;
use crate::document::{
    conditions::{Observation, Probe},
    model::{Texts, View},
};

const MAX_ENTRIES: usize = 64;
/// The newest layout is kept whatever its size.
const MAX_BYTES: usize = 8 << 20;

struct Entry {
    view: View,
    texts: Texts,
    /// `None` for a fixed form.
    observations: Option<Vec<Observation>>,
    layout: Arc<Layout>,
    bytes: usize,
}

/// Newest first. The list is replaced whole, so that no lock is held while conditions are tested.
#[derive(Default)]
pub struct Layouts(RwLock<Arc<[Arc<Entry>]>>);

impl Layouts {
    /// The layout for the probe's data, or the fixed one if there is no probe.
    pub fn find(
        &self,
        view: View,
        texts: &Texts,
        probe: Option<&Probe<'_>>,
    ) -> Option<Arc<Layout>> {
        let entries = self.0.read().clone();
        let is_alike = |entry: &&Arc<Entry>| {
            entry.view == view
                && entry.observations.is_some() == probe.is_some()
                && entry.texts == *texts
        };
        let mut candidates: Vec<_> = entries.iter().filter(is_alike).collect();
        // Each question follows from the answers before it, so all remaining candidates ask the
        // same one next.
        let mut index = 0;
        loop {
            let first = *candidates.first()?;
            let Some((probe, observation)) = probe.zip(first.observation(index)) else {
                return Some(first.layout.clone());
            };
            let is_confirmed = probe.confirms(observation);
            candidates
                .retain(|entry| (entry.observation(index) == Some(observation)) == is_confirmed);
            index += usize::from(is_confirmed);
        }
    }

    pub fn insert(
        &self,
        view: View,
        texts: &Texts,
        probe: Option<&Probe<'_>>,
        layout: Layout,
    ) -> Arc<Layout> {
        let observations = probe.map(Probe::take_observations);
        let observed = observations
            .iter()
            .flatten()
            .map(|each| size_of::<Observation>() + each.pointer.len());
        let bytes = 512 + layout.bytes + observed.sum::<usize>();
        let layout = Arc::new(layout);
        let entry = Arc::new(Entry {
            view,
            texts: texts.clone(),
            observations,
            layout: layout.clone(),
            bytes,
        });
        let mut entries = self.0.write();
        let mut total = bytes;
        let older = entries.iter().take(MAX_ENTRIES - 1).take_while(|entry| {
            total += entry.bytes;
            total <= MAX_BYTES
        });
        *entries = [entry].into_iter().chain(older.cloned()).collect();
        layout
    }

    pub fn bytes(&self) -> usize {
        self.0.read().iter().map(|entry| entry.bytes).sum()
    }
}

impl Entry {
    fn observation(&self, index: usize) -> Option<&Observation> {
        self.observations.as_ref()?.get(index)
    }
}
