//! What a view may do with the value at one place in a user, whatever the data is. Forms,
//! validation, `readable` and `portableSchema` all take their answer from [`Slot::new`].

use std::sync::OnceLock;

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::{Audience, Edge, Graph, NodeId, Step, Types, View, Write, date_rules::BIRTHDAY_NAMES};

/// Lists of lists are followed this deep, to see whether their items are locked.
const MAX_LIST_DEPTH: usize = 4;

/// What a value passes on to the values inside it. They can only narrow it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Inherited {
    write: Write,
    read: bool,
    trim: bool,
    is_locked_for_user: bool,
}

/// All that a slot is made from. Places with the same origin share one slot.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct SlotOrigin {
    /// The subschemas that declare the value under any condition, or test it in an `if`.
    applicable: Vec<NodeId>,
    declarations: Vec<NodeId>,
    /// The declarations that depend on no condition or branch.
    certain: Vec<NodeId>,
    inherited: Inherited,
    is_root: bool,
    is_entry: bool,
    named: Named,
    is_conditional: bool,
}

impl SlotOrigin {
    pub fn root(graph: &Graph) -> Self {
        let inherited = Inherited {
            write: Write::Yes,
            read: true,
            trim: true,
            is_locked_for_user: false,
        };
        Self {
            is_root: true,
            is_entry: false,
            ..Self::entry(graph.root, inherited)
        }
    }

    fn entry(id: NodeId, inherited: Inherited) -> Self {
        Self {
            applicable: vec![id],
            declarations: vec![id],
            certain: vec![id],
            inherited,
            is_root: false,
            is_entry: true,
            named: Named::Nothing,
            is_conditional: false,
        }
    }
}

pub struct Slot {
    pub write: Write,
    pub read: bool,
    /// See [`Graph::applicable`].
    pub applicable: Vec<NodeId>,
    /// See [`Graph::declarations`].
    pub declarations: Vec<NodeId>,
    /// See [`Graph::possible`].
    pub possible: Vec<NodeId>,
    /// The subschemas that hold under no condition, for any value but null.
    pub certain: Vec<NodeId>,
    /// What is drawn as a group or a list must be one, with or without `type`.
    pub types: Types,
    /// The document says which properties it has. Inside any other object, all keys can be edited.
    pub is_described: bool,
    /// It is an entry of a map, and not a property with a name of its own.
    pub is_entry: bool,
    /// A condition or a branch can hide it, make it read-only, or leave it unchecked.
    pub is_conditional: bool,
    /// It, or a value inside it, is conditional or may get a default.
    pub has_conditions: bool,
    /// `readOnly` stands on it, or on the items of its list, at least under a condition.
    pub may_be_read_only: bool,
    /// An input rule stands on it, or on a value inside it.
    pub has_input_rules: bool,
    /// Some of its input rules hold only under a condition, or in a branch.
    pub has_conditional_input_rules: bool,
    /// Its name says that it is a date of birth.
    pub is_named_birthday: bool,
    pub is_password: bool,
    pub trim: bool,
    passed_on: Inherited,
    pub(super) item_key: Option<Box<str>>,
    /// The index of each inner slot that has been entered: of the properties that have a name, of
    /// the items of a tuple and then of all later items, and of all other keys.
    pub(super) members: IndexMap<Box<str>, OnceLock<usize>, RandomState>,
    pub(super) items: Box<[OnceLock<usize>]>,
    /// `None` if `patternProperties` gives other keys different slots.
    pub(super) other_keys: Option<OnceLock<usize>>,
    pub(super) watched: OnceLock<Vec<usize>>,
    pub(super) triggers: OnceLock<Vec<String>>,
    pub(super) holds_unreadable: OnceLock<bool>,
}

impl Slot {
    pub fn new(graph: &Graph, view: View, origin: &SlotOrigin) -> Self {
        Self::with_items(graph, view, origin, MAX_LIST_DEPTH)
    }

    /// A list whose items are all locked, or all unreadable, is so itself.
    fn with_items(graph: &Graph, view: View, origin: &SlotOrigin, depth: usize) -> Self {
        let mut slot = Self::alone(graph, view, origin);
        let has_items = |id: &NodeId| graph[*id].edge(&Edge::Items).is_some();
        let is_list = slot.types.meets(Types::ARRAY) && slot.possible.iter().any(has_items);
        if depth > 0 && is_list && slot.tuple_length() == 0 {
            let item = slot.inner(graph, &Step::Index(0));
            let item = Self::with_items(graph, view, &item, depth - 1);
            slot.write = slot.write.max(item.write);
            slot.read = item.read;
            slot.may_be_read_only |= item.may_be_read_only;
            slot.is_conditional |= item.may_be_read_only;
            slot.has_conditions |= item.may_be_read_only;
        }
        slot
    }

    fn alone(graph: &Graph, view: View, origin: &SlotOrigin) -> Self {
        let applicable = graph.applicable(&origin.applicable);
        let possible = graph.possible(&origin.declarations);
        let nodes = || possible.iter().map(|id| &graph[*id]);
        let has_listed_object = nodes()
            .filter_map(|node| node.listed_values())
            .any(|all| all.iter().any(|value| value.is_object()));
        let is_described =
            !has_listed_object && nodes().any(|node| node.property_names().next().is_some());
        let types = types(graph, origin, &possible, is_described);

        let is_text = || types.meets(Types::STRING) && may_be_free_text(graph, origin, &possible);
        let has_widget = |id: &NodeId| graph.written(*id)["x-form"]["widget"].is_string();
        let is_password = nodes().any(|node| node.restrictions.is_password)
            || matches!(origin.named, Named::Password | Named::PasswordHash)
                && is_text()
                && !possible.iter().any(has_widget);
        let restrictions = || applicable.iter().map(|id| graph[*id].restrictions);
        let is_write_only = nodes().any(|node| node.restrictions.is_write_only)
            || is_password && !restrictions().any(|each| each.has_permission());
        let is_read_only = |id: &NodeId| graph.is_read_only(*id);
        let is_read_only = origin.certain.iter().any(is_read_only)
            || !origin.declarations.is_empty() && origin.declarations.iter().all(is_read_only);
        // A user who could write a hash would get past the rules for passwords.
        let is_locked_hash = is_password
            && origin.named == Named::PasswordHash
            && view.audience == Audience::User
            && !restrictions()
                .any(|each| each.has_permission() || each.is_write_only || each.is_password);
        let write = restrictions()
            .map(|each| each.write(view))
            .chain((is_read_only || is_locked_hash).then_some(Write::No))
            .fold(origin.inherited.write, Write::max);
        let read =
            origin.inherited.read && !is_write_only && restrictions().all(|each| each.read(view));
        let trim = applicable.iter().find_map(|id| graph[*id].trim);
        let trim = !is_password && trim.unwrap_or(origin.inherited.trim);

        // An object at the root is no field, so its restrictions fall on each of its properties.
        let is_user = origin.is_root && types == Types::OBJECT;
        let may_be_read_only = nodes().any(|node| node.restrictions.is_read_only);
        let is_conditional = origin.is_conditional || may_be_read_only;
        let names = possible.iter().flat_map(|id| graph.named_properties(*id));
        let has_patterns = |id: &NodeId| graph[*id].key_patterns().next().is_some();
        let key = |id: &NodeId| graph.written(*id)["x-form"]["key"].as_str();
        let certain = origin
            .certain
            .iter()
            .flat_map(|id| graph.parts_of_field(*id));
        let certain = Vec::from_iter(certain);
        let with_input_rules = || {
            possible
                .iter()
                .filter(|id| graph.leading_to_input_rules.contains(id))
        };
        Self {
            write: if is_user { Write::Yes } else { write },
            read: read || is_user,
            passed_on: Inherited {
                write: match write {
                    Write::Once if !is_user => Write::Yes,
                    other => other,
                },
                read,
                trim,
                is_locked_for_user: origin.inherited.is_locked_for_user
                    || restrictions().any(|each| each.write(View::OWN_PROFILE) != Write::Yes),
            },
            types,
            is_described,
            is_entry: origin.is_entry,
            is_conditional,
            has_conditions: is_conditional
                || possible
                    .iter()
                    .any(|id| graph.leading_to_conditions.contains(id)),
            has_input_rules: with_input_rules().next().is_some(),
            has_conditional_input_rules: with_input_rules().any(|id| !certain.contains(id)),
            is_named_birthday: origin.named == Named::Birthday,
            certain,
            may_be_read_only,
            is_password,
            trim,
            item_key: possible.iter().find_map(key).map(Into::into),
            declarations: origin.declarations.clone(),
            members: names.map(|name| (name.into(), OnceLock::new())).collect(),
            items: vec![OnceLock::new(); graph.tuple_length(&applicable) + 1].into(),
            other_keys: (!applicable.iter().any(has_patterns)).then(OnceLock::new),
            watched: OnceLock::new(),
            triggers: OnceLock::new(),
            holds_unreadable: OnceLock::new(),
            applicable,
            possible,
        }
    }

    /// The origin of the slot one step in. This is where a key is found to be undeclared.
    pub(super) fn inner(&self, graph: &Graph, step: &Step) -> SlotOrigin {
        let declarations = graph.declarations(&self.possible, step);
        let certain = graph.declarations(&self.certain, step);
        let (mut inherited, mut is_entry, mut named) = (self.passed_on, false, Named::Nothing);
        let mut is_conditional = graph.step(&self.possible, step).len() > certain.len();
        if let Step::Key(name) = step {
            let is_named = self.members.contains_key(name.as_str());
            let mut rules = graph.step(&self.certain, step).into_iter();
            if rules.any(|id| graph.is_false(id))
                || !self.types.meets(Types::OBJECT)
                || declarations.is_empty() && self.is_described && !is_named
            {
                (inherited.write, inherited.read) = (Write::Undeclared, false);
            }
            let has_not = |id: &NodeId| graph[*id].edge(&Edge::Not).is_some();
            is_conditional |= self.is_described
                && (certain.is_empty() || is_named && self.possible.iter().any(has_not));
            is_entry = !is_named;
            if is_named {
                named = Named::of(name);
            }
        }
        SlotOrigin {
            applicable: graph.step_or_rest(&self.applicable, step),
            declarations,
            certain,
            inherited,
            is_root: false,
            is_entry,
            named,
            is_conditional,
        }
    }

    /// The origin of an entry that only this subschema describes.
    pub(super) fn entry(&self, id: NodeId) -> SlotOrigin {
        SlotOrigin::entry(id, self.passed_on)
    }

    /// The number of items that are told apart by their places.
    pub fn tuple_length(&self) -> usize {
        self.items.len() - 1
    }

    pub fn may_be_locked(&self) -> bool {
        self.write != Write::Yes
    }

    /// Whether a permission, `only` or `setOnce` locks it on the user's own profile.
    pub fn is_locked_for_user(&self) -> bool {
        self.passed_on.is_locked_for_user
    }

    /// Whether no data lets the view write the value.
    pub fn is_always_locked(&self) -> bool {
        self.write >= Write::No
    }

    /// Whether the view can neither read nor write the value, and so must not learn of it.
    pub fn is_secret(&self) -> bool {
        !self.read && self.is_always_locked()
    }

    /// Roughly the memory that it takes, with its origin.
    pub(super) fn footprint(&self) -> usize {
        let names = self.members.keys().map(|name| 64 + name.len());
        2 * size_of::<Self>() + 48 * self.applicable.len() + names.sum::<usize>()
    }
}

/// What the end of a property's name says that it holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Named {
    Nothing,
    Password,
    PasswordHash,
    Birthday,
}

impl Named {
    fn of(name: &str) -> Self {
        let name = name.to_ascii_lowercase().replace(['_', '-'], "");
        let hashes = [
            "passwordhash",
            "passworddigest",
            "hashedpassword",
            "encryptedpassword",
        ];
        if hashes.iter().any(|end| name.ends_with(end)) {
            Self::PasswordHash
        } else if name.ends_with("password") {
            Self::Password
        } else if BIRTHDAY_NAMES.contains(&name.as_str()) {
            Self::Birthday
        } else {
            Self::Nothing
        }
    }
}

/// Whether some branch takes a text that is neither a date nor one of a list of options.
fn may_be_free_text(graph: &Graph, origin: &SlotOrigin, possible: &[NodeId]) -> bool {
    let are_free = |parts: &[NodeId]| {
        let format = graph.text_assertion(parts, "format");
        !matches!(format, Some("date" | "date-time" | "time"))
            && parts.iter().all(|id| graph[*id].listed_values().is_none())
    };
    let is_free_branch = |id: &NodeId| {
        let parts = graph.reach(&[*id], Edge::is_certain);
        graph.types(&[*id]).meets(Types::STRING)
            && are_free(&parts)
            && parts.iter().all(|id| graph[*id].unions().next().is_none())
    };
    are_free(&graph.reach(&origin.certain, Edge::is_certain))
        && (possible.is_empty() || possible.iter().any(is_free_branch))
}

fn types(graph: &Graph, origin: &SlotOrigin, possible: &[NodeId], is_described: bool) -> Types {
    let own = |id: &NodeId| graph.types(&[*id]);
    let stated = if origin.certain.is_empty() && !origin.declarations.is_empty() {
        Types::any(origin.declarations.iter().map(own))
    } else {
        graph.types(&origin.certain)
    };
    let of_parts = possible.iter().map(own).filter(|each| *each != Types::ALL);
    let implied = graph.implied_types(possible) | Types::any(of_parts);
    let meant = if stated == Types::ALL && implied != Types::NONE {
        implied
    } else {
        stated
    };
    if origin.is_root && meant.meets(Types::OBJECT) {
        return Types::OBJECT;
    }
    let has_items = |id: &NodeId| {
        let mut edges = graph[*id].edges.keys();
        edges.any(|edge| matches!(edge, Edge::Items | Edge::Prefix(_)))
    };
    match implied.without(Types::NULL) {
        Types::OBJECT if stated == Types::ALL && is_described => implied,
        Types::ARRAY if stated == Types::ALL && possible.iter().any(has_items) => implied,
        _ => stated,
    }
}

impl Graph {
    /// The subschemas among `parts` that declare the value one step in. Neither `false` nor
    /// `"additionalProperties": true` declares anything.
    pub fn declarations(&self, parts: &[NodeId], step: &Step) -> Vec<NodeId> {
        let is_for_the_rest = |id: NodeId| {
            let rest = [Edge::Additional, Edge::UnevaluatedProperties];
            let has_it = |part: &NodeId| rest.iter().any(|edge| self[*part].edge(edge) == Some(id));
            parts.iter().any(has_it)
        };
        let mut found = self.step_or_rest(parts, step);
        found
            .retain(|id| !(self.is_false(*id) || self[*id].says_nothing() && is_for_the_rest(*id)));
        found
    }

    /// A property that is only required, or is only a tag, gets a field too.
    fn named_properties(&self, id: NodeId) -> impl Iterator<Item = &str> {
        let tags = self.unions(id).iter().flat_map(|union| &union.tag);
        self[id]
            .allowed_names(self)
            .chain(self[id].dependencies().map(|(_, needed)| needed))
            .chain(tags.map(|tag| tag.name.as_str()))
    }

    /// Whether `readOnly` stands on the subschema, behind its `$ref` or in any branch of it.
    fn is_read_only(&self, id: NodeId) -> bool {
        let follow =
            |edge: &Edge| edge.is_certain() || matches!(edge, Edge::AnyOf(_) | Edge::OneOf(_));
        let mut parts = self.reach(&[id], follow).into_iter();
        parts.any(|part| self[part].restrictions.is_read_only)
    }

    /// The subschema, what its `$ref` and `allOf` lead to, and the branch of a union whose other
    /// branch is null.
    pub fn parts_of_field(&self, id: NodeId) -> Vec<NodeId> {
        let mut parts = self.reach(&[id], Edge::is_certain);
        let is_real = |branch: &NodeId| self.types(&[*branch]) != Types::NULL;
        for mut branches in self[id].unions().filter(|branches| branches.len() == 2) {
            branches.retain(is_real);
            if branches.len() == 1 {
                parts.extend(self.reach(&branches, Edge::is_certain));
            }
        }
        parts
    }
}
