//! Compares what each view may do with a field of one document, and with a field of another.

use super::FieldPath;
use crate::document::model::{Audience, Graph, Position, Purpose, Slots, View};

pub struct Access<'a> {
    graphs: [&'a Graph; 2],
    /// Each with the name of its audience.
    views: Vec<(&'static str, [Slots; 2])>,
}

impl<'a> Access<'a> {
    pub fn new(old: &'a Graph, new: &'a Graph) -> Self {
        let mut views = Vec::new();
        for (audience, name) in [(Audience::User, "SELF"), (Audience::Owner, "OWNER")] {
            for purpose in [Purpose::Profile, Purpose::SignUp, Purpose::AllFields] {
                views.push((
                    name,
                    [(); 2].map(|()| Slots::new(View { audience, purpose })),
                ));
            }
        }
        Self {
            graphs: [old, new],
            views,
        }
    }

    /// An audience that can read the new field and not the old one.
    pub fn new_reader(&self, old: &FieldPath, new: &FieldPath) -> Option<&'static str> {
        self.first([old, new], |[before, after]| after.read && !before.read)
    }

    pub fn new_writer(&self, old: &FieldPath, new: &FieldPath) -> Option<&'static str> {
        self.first([old, new], |[before, after]| after.write < before.write)
    }

    fn first(
        &self,
        paths: [&FieldPath; 2],
        gains: fn([Position<'_>; 2]) -> bool,
    ) -> Option<&'static str> {
        self.views.iter().find_map(|(name, slots)| {
            let [before, after] =
                [0, 1].map(|side| paths[side].position(slots[side].root(self.graphs[side])));
            gains([before?, after?]).then_some(*name)
        })
    }
}
