//! Makes a document self-contained, by copying what it refers to in other files into its `$defs`.
//!
//! A reference is followed if it is the relative path of a file, or the `$id` of a neighbour. Any
//! other is left as it is, for the document's own check.

use std::{
    collections::{HashMap, HashSet},
    path::{Path, PathBuf},
    sync::Arc,
};

use percent_encoding::percent_decode_str;
use serde_json::{Map, Value};
use url::Url;

use super::{
    neighbours::Neighbours,
    subschemas::{self, SchemaLocation, visit},
};
use crate::{
    domain::{Error, Result, json, limits},
    files::{Source, names::type_from_file_name, syntax::jsonc},
};

/// A schema that was copied in.
pub struct Import {
    /// Where it is in the bundled document.
    pub pointer: String,
    pub source: Arc<Source>,
    pub pointer_in_source: String,
}

/// A place in a file.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Address {
    file: PathBuf,
    pointer: String,
}

/// A reference that cannot be followed. `pointer` is its place in the bundled document.
pub struct Unresolved {
    pub pointer: String,
    pub error: Error,
}

pub struct Bundler<'a> {
    neighbours: &'a Neighbours,
    /// Where the document itself is. Its pointer is empty unless it is part of a larger file, such
    /// as OpenAPI's.
    root: Address,
    /// The addresses that the document gives to itself and its parts, with their pointers.
    own_ids: HashMap<Url, String>,
    base: Option<Url>,
    container: &'static str,
    draft: Value,
    files: HashMap<PathBuf, (Arc<Source>, Value)>,
    names: HashSet<String>,
    pointers: HashMap<Address, String>,
    waiting: Vec<(String, Address, Value)>,
    pub imports: Vec<Import>,
}

impl<'a> Bundler<'a> {
    pub fn new(
        neighbours: &'a Neighbours,
        file: &Path,
        pointer: &str,
        document: &mut Value,
    ) -> Self {
        let draft = document["$schema"].clone();
        let container = if draft.as_str().is_some_and(|uri| uri.contains("/draft-0")) {
            "definitions"
        } else {
            "$defs"
        };
        Self {
            root: Address {
                file: file.into(),
                pointer: pointer.into(),
            },
            neighbours,
            own_ids: subschemas::addresses(document).into_iter().collect(),
            base: subschemas::base(document),
            container,
            draft,
            files: HashMap::new(),
            names: document[container]
                .as_object()
                .into_iter()
                .flat_map(Map::keys)
                .cloned()
                .collect(),
            pointers: HashMap::new(),
            waiting: Vec::new(),
            imports: Vec::new(),
        }
    }

    pub fn bundle(&mut self, document: &mut Value) -> Result<(), Unresolved> {
        let root = self.root.file.clone();
        visit(
            document,
            &SchemaLocation::of_subschema(""),
            &mut |schema, place| self.rewrite(schema, &place.pointer, &root),
        )?;
        let mut next = 0;
        while let Some((name, address, schema)) = self.waiting.get_mut(next) {
            let name = name.clone();
            let file = address.file.clone();
            let mut schema = schema.take();
            visit(
                &mut schema,
                &SchemaLocation::of_subschema(format!("/{}/{name}", self.container)),
                &mut |schema, place| {
                    // Each part that is referred to is copied by itself, and has no address of its
                    // own in the bundle.
                    schema.retain(|keyword, value| match keyword.as_str() {
                        _ if !place.is_subschema => true,
                        "$defs" | "definitions" | "$anchor" | "$id" => false,
                        "id" => !value.is_string(),
                        "$schema" => *value != self.draft,
                        _ => true,
                    });
                    self.rewrite(schema, &place.pointer, &file)
                },
            )?;
            // If this is not an object, the document's own check refuses it.
            let definitions = document
                .as_object_mut()
                .map(|root| root.entry(self.container).or_insert(Map::new().into()));
            if let Some(Value::Object(definitions)) = definitions {
                definitions.insert(name, schema);
            }
            next += 1;
        }
        Ok(())
    }

    fn rewrite(
        &mut self,
        schema: &mut Map<String, Value>,
        pointer: &str,
        file: &Path,
    ) -> Result<(), Unresolved> {
        let unresolved = |error| Unresolved {
            pointer: json::pointer(pointer, "$ref"),
            error,
        };
        if let Some(Value::String(reference)) = schema.get_mut("$ref") {
            self.follow(reference, file).map_err(unresolved)?;
        }
        let is_union = schema.contains_key("oneOf") || schema.contains_key("anyOf");
        if is_union
            && let Some(Value::Object(mapping)) = schema
                .get_mut("discriminator")
                .and_then(|found| found.get_mut("mapping"))
        {
            for target in mapping.values_mut() {
                // A mapping can also hold a bare name, which is no reference.
                if let Value::String(reference) = target
                    && reference.contains(['#', '.'])
                {
                    self.follow(reference, file).map_err(unresolved)?;
                }
            }
        }
        Ok(())
    }

    /// Makes the reference lead to a place inside the bundle.
    fn follow(&mut self, reference: &mut String, file: &Path) -> Result<()> {
        let (path, fragment) = reference.split_once('#').unwrap_or((reference, ""));
        let failed = |why: &str| Error::Invalid(format!("The reference {reference:?} {why}"));
        let fragment = percent_decode_str(fragment).decode_utf8_lossy();
        let is_in_root = file == self.root.file;
        let base = if is_in_root {
            self.base.clone()
        } else {
            let value = &self.files[file].1;
            value
                .pointer(subschemas::document_in(value))
                .and_then(subschemas::base)
        };
        let url = base.and_then(|base| base.join(path).ok());
        let own_pointer = url.as_ref().and_then(|url| self.own_ids.get(url));
        let is_already_inside = if path.is_empty() {
            self.root.pointer.is_empty()
        } else {
            own_pointer.is_some()
        };
        if is_in_root && is_already_inside {
            return Ok(());
        }
        let is_relative = !path.starts_with('/') && Url::parse(path).is_err();
        let beside = file
            .with_file_name("")
            .join(&*percent_decode_str(path).decode_utf8_lossy());
        let (file, resource) = match (path, own_pointer, &url) {
            ("", ..) => (file.into(), self.resource_in(file)),
            _ if is_relative && self.neighbours.tree.is_file(&beside) => (beside, String::new()),
            (_, Some(pointer), _) if fragment.is_empty() || fragment.starts_with('/') => {
                *reference = local_reference(&format!("{pointer}{fragment}"));
                return Ok(());
            }
            (.., url) => match url.as_ref().map(|url| self.find_by_id(url, file)) {
                Some(Ok(Some(found))) => found,
                Some(Err(error)) => return Err(error),
                _ if is_relative => {
                    return Err(failed(&format!(
                        "leads to {}, which is not a file",
                        beside.display()
                    )));
                }
                _ => return Ok(()),
            },
        };
        let file = self.load(file)?;
        let pointer = if fragment.is_empty() || fragment.starts_with('/') {
            let resource = match resource.as_str() {
                "" if !fragment.starts_with("/schema") => self.resource_in(&file),
                _ => resource,
            };
            Some(resource + &fragment)
        } else {
            self.find_anchor(&file, &fragment)
        };
        let mut pointer = pointer.ok_or_else(|| failed("names an anchor that does not exist"))?;
        // Pointers into the document itself start at the document, even if it is in a record.
        if file == self.root.file
            && self.root.pointer.is_empty()
            && let Some(inside) = pointer.strip_prefix(&self.resource_in(&file))
        {
            pointer = inside.into();
        }
        let address = Address { file, pointer };
        let target = self
            .pointer_to(address)?
            .ok_or_else(|| failed("leads to nothing in that file"))?;
        *reference = local_reference(&target);
        Ok(())
    }

    fn find_by_id(&self, id: &Url, from: &Path) -> Result<Option<(PathBuf, String)>> {
        match self.neighbours.find(id, from)? {
            None => self.neighbours.find(id, &self.root.file),
            found => Ok(found),
        }
    }

    /// The pointer of the document in a file that was loaded: a record holds it under `schema`.
    fn resource_in(&self, file: &Path) -> String {
        let value = self.files.get(file).map(|(_, value)| value);
        value.map_or("", subschemas::document_in).into()
    }

    /// Gives the one path by which the file is known, however it is reached.
    fn load(&mut self, file: PathBuf) -> Result<PathBuf> {
        let tree = &self.neighbours.tree;
        let real = tree.identity(&file);
        let known = self
            .files
            .keys()
            .chain([&self.root.file])
            .find(|other| **other == file || tree.identity(other) == real)
            .cloned();
        let file = known.unwrap_or(file);
        if !self.files.contains_key(&file) {
            let source = tree.read(&file)?;
            let value = source.parse(&source.name, &source.json)?;
            self.files.insert(file.clone(), (source.into(), value));
        }
        Ok(file)
    }

    fn find_anchor(&mut self, file: &Path, name: &str) -> Option<String> {
        let mut found = None;
        subschemas::for_each(&mut self.files.get_mut(file)?.1, |schema, place| {
            let has = |keyword, text: &str| schema.get(keyword).is_some_and(|value| value == text);
            if has("$anchor", name) || has("$id", &format!("#{name}")) {
                found = Some(place.pointer.clone());
            }
        });
        found
    }

    /// Where the schema at this address is in the bundle. `None` if there is no such schema.
    fn pointer_to(&mut self, address: Address) -> Result<Option<String>> {
        let inside_root = address
            .pointer
            .strip_prefix(&self.root.pointer)
            .filter(|rest| rest.is_empty() || rest.starts_with('/'));
        if let Some(rest) = inside_root.filter(|_| address.file == self.root.file) {
            return Ok(Some(rest.into()));
        }
        if let Some(known) = self.pointers.get(&address) {
            return Ok(Some(known.clone()));
        }
        limits::BUNDLED_SCHEMAS.enforce(self.imports.len() + 1)?;
        let (source, value) = &self.files[&address.file];
        let Some(schema) = value.pointer(&address.pointer) else {
            return Ok(None);
        };
        let stem = json::steps(&address.pointer)
            .last()
            .or_else(|| type_from_file_name(&address.file))
            .unwrap_or_default();
        let stem = stem.replace(
            |letter: char| !letter.is_alphanumeric() && !"-.".contains(letter),
            "_",
        );
        let mut candidates = [stem.clone()]
            .into_iter()
            .chain((2..).map(|number| format!("{stem}{number}")));
        let name = candidates
            .find(|name| self.names.insert(name.clone()))
            .unwrap_or_default();
        let pointer = format!("/{}/{name}", self.container);
        self.imports.push(Import {
            pointer: pointer.clone(),
            source: source.clone(),
            pointer_in_source: address.pointer.clone(),
        });
        self.waiting.push((name, address.clone(), schema.clone()));
        self.pointers.insert(address, pointer.clone());
        Ok(Some(pointer))
    }
}

impl Import {
    /// The offset in this import's source, if the pointer into the bundle leads inside it.
    pub fn find(&self, pointer: &str) -> Option<usize> {
        let rest = pointer
            .strip_prefix(&self.pointer)
            .filter(|rest| rest.is_empty() || rest.starts_with('/'))?;
        Some(jsonc::find(
            &self.source.json,
            &format!("{}{rest}", self.pointer_in_source),
        ))
    }
}

fn local_reference(pointer: &str) -> String {
    format!("#{}", pointer.replace('%', "%25"))
}

/// A quick test of JSON text, so that most records skip bundling.
pub fn may_refer_to_files(json: &str) -> bool {
    json.split("\"$ref\"").skip(1).any(|after| {
        !after
            .trim_start_matches([' ', '\n', '\t', ':'])
            .starts_with("\"#")
    })
}
