//! Makes a document self-contained, by copying what it refers to in other files into its `$defs`.
//!
//! Only relative references to files on disk are followed. Any other is left as it is, for the
//! document's own check.

use std::{
    collections::{HashMap, HashSet},
    path::{Path, PathBuf},
    sync::Arc,
};

use percent_encoding::percent_decode_str;
use serde_json::{Map, Value};
use url::Url;

use crate::{
    document::holds_named_subschemas,
    domain::{Error, Result, json, limits},
    files::{Source, syntax::jsonc},
};

/// Keywords whose values are data, in which `$ref` means nothing.
const DATA: [&str; 5] = ["const", "enum", "default", "examples", "example"];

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

pub struct Bundler {
    /// Where the document itself is. Its pointer is empty unless it is part of a larger file, such
    /// as OpenAPI's.
    root: Address,
    /// The addresses that the document gives to itself and its parts.
    own_ids: HashSet<Url>,
    base: Option<Url>,
    container: &'static str,
    draft: Value,
    files: HashMap<PathBuf, (Arc<Source>, Value)>,
    names: HashSet<String>,
    pointers: HashMap<Address, String>,
    waiting: Vec<(String, Address, Value)>,
    pub imports: Vec<Import>,
}

impl Bundler {
    pub fn new(file: &Path, pointer: &str, document: &mut Value) -> Self {
        let draft = document["$schema"].clone();
        let container = if draft.as_str().is_some_and(|uri| uri.contains("/draft-0")) {
            "definitions"
        } else {
            "$defs"
        };
        let id_of = |schema: &Map<String, Value>| {
            schema
                .get("$id")
                .or(schema.get("id"))
                .and_then(Value::as_str)
                .map(String::from)
        };
        let root_id = document.as_object().and_then(id_of).unwrap_or_default();
        let base = Url::parse("document:///")
            .and_then(|base| base.join(&root_id))
            .ok();
        let mut own_ids = HashSet::new();
        let _ = visit(document, "", &mut |schema, _| {
            own_ids.extend(
                base.as_ref()
                    .zip(id_of(schema))
                    .and_then(|(base, id)| base.join(id.split('#').next()?).ok()),
            );
            Ok(())
        });
        Self {
            root: Address {
                file: file.into(),
                pointer: pointer.into(),
            },
            own_ids,
            base,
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
        visit(document, "", &mut |schema, pointer| {
            self.rewrite(schema, pointer, &root)
        })?;
        let mut next = 0;
        while let Some((name, address, schema)) = self.waiting.get_mut(next) {
            let name = name.clone();
            let file = address.file.clone();
            let mut schema = schema.take();
            visit(
                &mut schema,
                &format!("/{}/{name}", self.container),
                &mut |schema, pointer| {
                    // Each part that is referred to is copied by itself, and has no address of its
                    // own in the bundle.
                    schema.retain(|keyword, value| match keyword.as_str() {
                        "$defs" | "definitions" | "$anchor" | "$id" => false,
                        "id" => !value.is_string(),
                        "$schema" => *value != self.draft,
                        _ => true,
                    });
                    self.rewrite(schema, pointer, &file)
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
        let is_in_root = file == self.root.file;
        let names_own_id = self
            .base
            .as_ref()
            .and_then(|base| base.join(path).ok())
            .is_some_and(|url| self.own_ids.contains(&url));
        let is_already_inside = is_in_root
            && if path.is_empty() {
                self.root.pointer.is_empty()
            } else {
                names_own_id
            };
        if is_already_inside || path.starts_with('/') || Url::parse(path).is_ok() {
            return Ok(());
        }
        let file = match path {
            "" => file.into(),
            _ => file
                .with_file_name("")
                .join(&*percent_decode_str(path).decode_utf8_lossy()),
        };
        let failed = |why: &str| Error::Invalid(format!("The reference {reference:?} {why}"));
        if !file.is_file() {
            return Err(failed(&format!(
                "leads to {}, which is not a file",
                file.display()
            )));
        }
        let file = self.load(file)?;
        let fragment = percent_decode_str(fragment)
            .decode_utf8_lossy()
            .into_owned();
        let pointer = if fragment.is_empty() || fragment.starts_with('/') {
            Some(fragment)
        } else {
            self.find_anchor(&file, &fragment)
        };
        let address = Address {
            file,
            pointer: pointer.ok_or_else(|| failed("names an anchor that does not exist"))?,
        };
        let target = self
            .pointer_to(address)?
            .ok_or_else(|| failed("leads to nothing in that file"))?;
        *reference = format!("#{}", target.replace('%', "%25"));
        Ok(())
    }

    /// Gives the one path by which the file is known, however it is reached.
    fn load(&mut self, file: PathBuf) -> Result<PathBuf> {
        let real = std::fs::canonicalize(&file).ok();
        let is_same =
            |other: &&PathBuf| **other == file || std::fs::canonicalize(other).ok() == real;
        let known = self
            .files
            .keys()
            .chain([&self.root.file])
            .find(is_same)
            .cloned();
        let file = known.unwrap_or(file);
        if !self.files.contains_key(&file) {
            let source = Source::read(&file)?;
            let value = source.parse(&source.name, &source.json)?;
            self.files.insert(file.clone(), (source.into(), value));
        }
        Ok(file)
    }

    fn find_anchor(&mut self, file: &Path, name: &str) -> Option<String> {
        let mut found = None;
        let _ = visit(
            &mut self.files.get_mut(file)?.1,
            "",
            &mut |schema, pointer| {
                let has =
                    |keyword, text: &str| schema.get(keyword).is_some_and(|value| value == text);
                if has("$anchor", name) || has("$id", &format!("#{name}")) {
                    found = Some(pointer.to_owned());
                }
                Ok(())
            },
        );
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
            .or_else(|| crate::files::type_from_file_name(&address.file))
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

type Visitor<'a> = dyn FnMut(&mut Map<String, Value>, &str) -> Result<(), Unresolved> + 'a;

/// Calls `each` with every object that may be a subschema, and its pointer.
fn visit(value: &mut Value, pointer: &str, each: &mut Visitor<'_>) -> Result<(), Unresolved> {
    if let Value::Array(items) = value {
        return items
            .iter_mut()
            .enumerate()
            .try_for_each(|(index, item)| visit(item, &json::pointer(pointer, index), each));
    }
    let Value::Object(schema) = value else {
        return Ok(());
    };
    each(schema, pointer)?;
    for (keyword, inner) in schema
        .iter_mut()
        .filter(|(keyword, _)| !DATA.contains(&keyword.as_str()))
    {
        let pointer = json::pointer(pointer, keyword);
        match inner {
            Value::Object(members) if holds_named_subschemas(keyword) => {
                members.iter_mut().try_for_each(|(name, member)| {
                    visit(member, &json::pointer(&pointer, name), each)
                })?;
            }
            _ => visit(inner, &pointer, each)?,
        }
    }
    Ok(())
}

/// A quick test of JSON text, so that most records skip bundling.
pub fn may_refer_to_files(json: &str) -> bool {
    json.split("\"$ref\"").skip(1).any(|after| {
        !after
            .trim_start_matches([' ', '\n', '\t', ':'])
            .starts_with("\"#")
    })
}
