//! What one layout makes of each value. Unlike a lock, this depends on the data.

use foldhash::HashMap;

use crate::{
    document::{FieldKind, Layout},
    domain::json,
};

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    /// One input edits the whole value.
    Editable,
    /// An editable list, or a group that holds an editable field.
    Container,
    /// A group whose fields are all read-only or hidden.
    Frame,
    ReadOnly,
    Hidden,
}

impl State {
    pub fn is_locked(self) -> bool {
        matches!(self, Self::ReadOnly | Self::Hidden)
    }
}

/// By pointer.
pub struct States<'a>(HashMap<&'a str, State>);

impl<'a> States<'a> {
    pub fn of(layout: &'a Layout) -> Self {
        let hidden = layout
            .left_out
            .iter()
            .map(|value| (value.pointer.as_str(), State::Hidden));
        let mut states: HashMap<_, _> = hidden.collect();
        // From the end, so that a group comes after its members.
        for field in layout.fields.iter().rev() {
            let state = match field.kind {
                _ if field.read_only => State::ReadOnly,
                FieldKind::Group
                    if states.get(field.pointer.as_str()) != Some(&State::Container) =>
                {
                    State::Frame
                }
                FieldKind::Group | FieldKind::List => State::Container,
                _ => State::Editable,
            };
            states.insert(&field.pointer, state);
            if matches!(state, State::Editable | State::Container) {
                states.extend(
                    field
                        .parent
                        .as_deref()
                        .map(|parent| (parent, State::Container)),
                );
            }
        }
        Self(states)
    }

    /// `None` for a value that the form has no field of its own for, whatever the data is.
    pub fn get(&self, pointer: &str) -> Option<State> {
        self.0.get(pointer).copied()
    }

    /// Of the value, or else of the nearest one around it that has a state.
    pub fn nearest<'p>(&self, mut pointer: &'p str) -> Option<(&'p str, State)> {
        loop {
            match self.get(pointer) {
                Some(state) => return Some((pointer, state)),
                None => pointer = json::split_last(pointer)?.0,
            }
        }
    }

    /// Whether the value is hidden or read-only, by itself or with the value around it.
    pub fn is_locked(&self, pointer: &str) -> bool {
        self.nearest(pointer)
            .is_some_and(|(_, state)| state.is_locked())
    }
}
