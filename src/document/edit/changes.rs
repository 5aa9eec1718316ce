//! Lists the values that an edit sets, changes or clears.

use serde_json::Value;

use super::{Edit, matching};
use crate::{
    document::model::{Path, Position, Types},
    domain::json,
};

/// A value before the edit, after it, and as it was sent.
type Sides<'v> = [Option<&'v Value>; 3];

impl Edit<'_> {
    /// Their pointers in the new user. A list is named if an item came, went or moved. A value that
    /// the view cannot read is named if it was sent, whether or not it differs, or if it went.
    pub fn changed(&self) -> Vec<String> {
        let mut found = Vec::new();
        if !self.base.context.root.types.meets(Types::of(&self.user)) {
            return found;
        }
        let stored = self.base.stored.map(|stored| &**stored);
        let sides = [stored, Some(&*self.user), Some(&*self.sent)];
        self.compare(self.base.context.root, sides, Path::Root, &mut found);
        found
    }

    fn compare(
        &self,
        position: Position<'_>,
        sides: Sides<'_>,
        path: Path<'_>,
        found: &mut Vec<String>,
    ) {
        let [old, new, sent] = sides;
        if !position.read && !position.is_always_locked() && old.is_some() && new.is_none() {
            return found.push(path.pointer());
        }
        if !position.read && (sent.is_none() || self.is_locked(&path.pointer())) {
            return;
        }
        let old = old.filter(|_| position.read);
        let before = found.len();
        let objects = [new, old].map(|side| side?.as_object());
        let is_new = |name: &&String| objects[0].is_some_and(|all| all.contains_key(*name));
        let names = objects[0].into_iter().flat_map(|all| all.keys());
        let cleared = objects[1].into_iter().flat_map(|all| all.keys());
        let unseen = sent
            .and_then(Value::as_object)
            .into_iter()
            .flat_map(|all| all.keys());
        let is_unseen = |name: &&String| {
            let member = position.member(name);
            !member.read
                && !is_new(name)
                && sent.and_then(|sent| sent.get(name)) == Some(&Value::Null)
        };
        let cleared = cleared.filter(|name| !is_new(name) && !is_unseen(name));
        for name in names.chain(cleared).chain(unseen.filter(is_unseen)) {
            let sides = [old, new, sent].map(|side| side?.get(name));
            self.compare(position.member(name), sides, Path::Key(&path, name), found);
        }
        let differs = match (old, new) {
            (old, Some(Value::Object(_)))
                if !position.read || old.is_some_and(Value::is_object) =>
            {
                false
            }
            (_, Some(Value::Array(_))) => {
                return self.compare_lists(position, [old, new, sent], path, found);
            }
            (Some(old), Some(new)) => !json::is_same(old, new),
            (None, None) => !position.read && sent.is_some_and(Value::is_null),
            // A group that came or went is named by its values, if it has any.
            _ => found.len() == before && !matches!(path, Path::Root),
        };
        found.extend(differs.then(|| path.pointer()));
    }

    fn compare_lists(
        &self,
        position: Position<'_>,
        sides: Sides<'_>,
        path: Path<'_>,
        found: &mut Vec<String>,
    ) {
        let [old, new, sent] = sides.map(matching::items);
        let pointer = path.pointer();
        let origin = |index| {
            let stored_pointer = self.stored_pointer(&json::pointer(&pointer, index))?;
            json::split_last(&stored_pointer)?.1.parse().ok()
        };
        let origins: Vec<_> = (0..new.len()).map(origin).collect();
        let was_list = sides[0].is_some_and(Value::is_array);
        if !was_list || old.len() != new.len() || !matching::are_in_place(&origins) {
            found.push(pointer.clone());
        }
        for (index, item) in new.iter().enumerate() {
            let old = origins[index].and_then(|origin| old.get(origin));
            if old.is_some()
                || item.is_object()
                || index < position.tuple_length() && !item.is_null()
            {
                let sent = sent.get(index).filter(|sent| !sent.is_null());
                self.compare(
                    position.item(index),
                    [old, Some(item), sent],
                    Path::Index(&path, index),
                    found,
                );
            }
        }
    }
}
