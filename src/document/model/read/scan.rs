//! A first walk over every subschema, used or not: checks each, gathers warnings, and resolves
//! references. Nothing is ever fetched; a reference resolves inside the document or is refused.

use std::collections::{HashMap, HashSet};

use jsonschema::Draft;
use percent_encoding::percent_decode_str;
use serde_json::{Map, Value};
use url::Url;

use super::{dialect, tolerance};
use crate::{
    budget,
    document::{
        Severity, invalid,
        lint::{self, Warnings},
        model::{access::Grants, keywords},
        pattern::Pattern,
    },
    domain::{Result, json, limits},
};

pub struct Scan<'a> {
    source: &'a Value,
    pub draft: Draft,
    pub warnings: Warnings,
    /// By the text that was written.
    pub patterns: HashMap<String, Pattern>,
    /// The normalized text of each of `patterns`.
    normalized_patterns: HashSet<String>,
    /// From the pointer of a reference keyword to that of its target.
    pub targets: HashMap<String, String>,
    visited: HashSet<String>,
    pointer_bytes: usize,
    /// The pointer of each subschema that has an address of its own.
    resources: HashMap<Url, String>,
    bases: HashMap<String, Url>,
    /// By the resource's pointer and the anchor's name.
    anchors: HashMap<(String, String), String>,
    /// `$recursiveAnchor` counts as a dynamic anchor with an empty name.
    dynamic_anchors: HashMap<String, Vec<String>>,
    /// The pointer of the subschema that holds each, and the keyword.
    references: Vec<(String, &'static str)>,
    /// The subschemas and keywords to leave out when checking against the meta-schema. See
    /// [`tolerance`].
    tolerated: Vec<(String, String)>,
    /// Subschemas under `$defs` in a draft whose meta-schema does not know that keyword, and so
    /// does not look.
    unchecked: Vec<String>,
}

impl<'a> Scan<'a> {
    pub fn new(source: &'a Value, draft: Draft) -> Result<Self> {
        let base = Url::parse("document:///").map_err(crate::domain::Error::internal)?;
        let mut scan = Self {
            source,
            draft,
            warnings: Warnings::default(),
            normalized_patterns: HashSet::new(),
            patterns: HashMap::new(),
            targets: HashMap::new(),
            visited: HashSet::new(),
            pointer_bytes: 0,
            resources: [(base.clone(), String::new())].into(),
            bases: [(String::new(), base)].into(),
            anchors: HashMap::new(),
            dynamic_anchors: HashMap::new(),
            references: Vec::new(),
            tolerated: Vec::new(),
            unchecked: Vec::new(),
        };
        scan.visit_and_validate(source, "")?;
        Ok(scan)
    }

    fn visit_and_validate(&mut self, schema: &Value, pointer: &str) -> Result<()> {
        self.visit(schema, pointer)?;
        self.check_against_draft(schema, pointer)?;
        std::mem::take(&mut self.unchecked)
            .iter()
            .try_for_each(|pointer| {
                self.source
                    .pointer(pointer)
                    .map_or(Ok(()), |schema| self.check_against_draft(schema, pointer))
            })
    }

    fn check_against_draft(&self, schema: &Value, pointer: &str) -> Result<()> {
        budget::checkpoint();
        if self
            .tolerated
            .iter()
            .all(|(flagged, _)| !flagged.starts_with(pointer))
        {
            return dialect::check_against_meta_schema(schema, pointer, self.draft);
        }
        let mut standard = schema.clone();
        for (flagged, keyword) in &self.tolerated {
            let inside = flagged
                .strip_prefix(pointer)
                .and_then(|rest| standard.pointer_mut(rest)?.as_object_mut());
            inside.and_then(|subschema| subschema.remove(keyword));
        }
        dialect::check_against_meta_schema(&standard, pointer, self.draft)
    }

    fn visit(&mut self, schema: &Value, pointer: &str) -> Result<()> {
        budget::checkpoint();
        // One long name above many subschemas would otherwise be copied into each of their
        // pointers.
        self.pointer_bytes += pointer.len();
        limits::FORM_BYTES.enforce(self.pointer_bytes)?;
        let (true, Some(object)) = (self.visited.insert(pointer.into()), schema.as_object()) else {
            return Ok(());
        };
        self.record_addresses(object, pointer)?;
        self.collect_warnings(object, pointer);
        Grants::read(schema, pointer)?;

        let key_patterns = object
            .get("patternProperties")
            .and_then(Value::as_object)
            .into_iter()
            .flat_map(Map::keys);
        let key_patterns =
            key_patterns.map(|text| (text.as_str(), json::pointer("/patternProperties", text)));
        let own_pattern = object
            .get("pattern")
            .and_then(Value::as_str)
            .map(|text| (text, "/pattern".into()));
        for (text, path) in own_pattern.into_iter().chain(key_patterns) {
            self.add_pattern(text, format!("{pointer}{path}"))?;
        }
        for subschema in keywords::subschemas(object, self.draft) {
            let inner = format!("{pointer}{}", subschema.path);
            self.visit(subschema.value, &inner)?;
            if self.draft <= Draft::Draft7
                && subschema.path.starts_with("/$defs/")
                && subschema.value.is_object()
            {
                self.unchecked.push(inner);
            }
        }
        Ok(())
    }

    fn add_pattern(&mut self, text: &str, pointer: String) -> Result<()> {
        if !self.patterns.contains_key(text) {
            let mut pattern = Pattern::new(text, pointer.clone())?;
            // Two spellings of one pattern must stay two keys of `patternProperties`.
            while !self.normalized_patterns.insert(pattern.normalized.clone()) {
                budget::checkpoint();
                pattern.normalized += "(?:)";
            }
            self.patterns.insert(text.into(), pattern);
        }
        for (severity, message) in &self.patterns[text].warnings {
            self.warnings.add(*severity, pointer.clone(), message);
        }
        Ok(())
    }

    fn collect_warnings(&mut self, schema: &Map<String, Value>, pointer: &str) {
        for (keyword, value) in schema {
            if let Some(message) = tolerance::tolerated(keyword, value, self.draft) {
                self.tolerated.push((pointer.into(), keyword.clone()));
                self.warnings
                    .at_keyword(Severity::Advice, pointer, keyword, message);
            }
        }
        lint::warn_about_keywords(schema, pointer, self.draft, &mut self.warnings);
        lint::warn_about_annotations(schema, pointer, self.source, &mut self.warnings);
    }

    fn record_addresses(&mut self, object: &Map<String, Value>, pointer: &str) -> Result<()> {
        let text = |keyword: &str, since: Draft| {
            object
                .get(keyword)?
                .as_str()
                .filter(|_| self.draft >= since)
        };
        let id_keyword = if self.draft == Draft::Draft4 {
            "id"
        } else {
            "$id"
        };
        let hidden_by_ref =
            self.draft <= Draft::Draft7 && object.contains_key("$ref") && !pointer.is_empty();
        let dynamic = text("$dynamicAnchor", Draft::Draft202012);
        let recursive = (self.draft == Draft::Draft201909
            && object.get("$recursiveAnchor") == Some(&Value::Bool(true)))
        .then_some("");
        let mut anchors: Vec<String> = text("$anchor", Draft::Draft201909)
            .into_iter()
            .chain(dynamic)
            .map(Into::into)
            .collect();

        if let Some(id) = text(id_keyword, Draft::Draft4).filter(|_| !hidden_by_ref) {
            let address = self.base(pointer).1.join(id);
            let mut address = address.map_err(|_| {
                invalid(
                    json::pointer(pointer, id_keyword),
                    format!("{id:?} is not a URI"),
                )
            })?;
            anchors.extend(
                address
                    .fragment()
                    .filter(|name| !name.is_empty())
                    .map(Into::into),
            );
            address.set_fragment(None);
            if !id.starts_with('#') && !id.is_empty() {
                self.pointer_bytes += address.as_str().len();
                self.resources
                    .entry(address.clone())
                    .or_insert_with(|| pointer.into());
                self.bases.insert(pointer.into(), address);
            }
        }
        for name in anchors {
            self.anchors
                .insert((self.base(pointer).0.into(), name), pointer.into());
        }
        if let Some(name) = dynamic.or(recursive) {
            self.dynamic_anchors
                .entry(name.into())
                .or_default()
                .push(pointer.into());
        }
        let dynamic_keyword = match self.draft {
            Draft::Draft201909 => Some("$recursiveRef"),
            Draft::Draft202012 => Some("$dynamicRef"),
            _ => None,
        };
        let held = ["$ref"]
            .into_iter()
            .chain(dynamic_keyword)
            .filter(|keyword| object.contains_key(*keyword));
        self.references
            .extend(held.map(|keyword| (pointer.into(), keyword)));
        Ok(())
    }

    /// The nearest enclosing resource: its pointer and its address. The root is always one.
    fn base<'p>(&self, mut pointer: &'p str) -> (&'p str, &Url) {
        loop {
            match self.bases.get(pointer) {
                Some(address) => return (pointer, address),
                None => pointer = pointer.rsplit_once('/').map_or("", |(parent, _)| parent),
            }
        }
    }

    pub fn resolve_references(&mut self) -> Result<()> {
        while let Some((holder, keyword)) = self.references.pop() {
            budget::checkpoint();
            let at = json::pointer(&holder, keyword);
            let reference = self.source.pointer(&at).and_then(Value::as_str);
            let reference =
                reference.ok_or_else(|| invalid(&at, format!("{keyword} must be a string")))?;
            let refuse = |why: &str| invalid(&at, format!("the reference {reference:?} {why}"));
            let target = self
                .resolve(&holder, reference, keyword != "$ref")
                .map_err(refuse)?;
            let schema = self
                .source
                .pointer(&target)
                .filter(|found| found.is_object() || found.is_boolean());
            let schema = schema.ok_or_else(|| refuse("does not lead to a subschema"))?;
            // A target under an unknown keyword has not been seen yet.
            if schema.is_object() && !self.visited.contains(&target) {
                self.warnings.withdraw(&target);
                self.visit_and_validate(schema, &target)?;
            }
            self.pointer_bytes += target.len();
            limits::FORM_BYTES.enforce(self.pointer_bytes)?;
            self.targets.insert(at, target);
        }
        Ok(())
    }

    fn resolve(
        &self,
        holder: &str,
        reference: &str,
        dynamic: bool,
    ) -> Result<String, &'static str> {
        const OUTSIDE: &str =
            "leaves the document; nothing is ever fetched, so copy its target into $defs";
        let (address, fragment) = reference.split_once('#').unwrap_or((reference, ""));
        let (own, base) = self.base(holder);
        let resource = match address {
            "" => own,
            _ => base
                .join(address)
                .ok()
                .and_then(|address| self.resources.get(&address))
                .ok_or(OUTSIDE)?,
        };
        let fragment = percent_decode_str(fragment).decode_utf8_lossy();
        let target = if fragment.is_empty() || fragment.starts_with('/') {
            format!("{resource}{fragment}")
        } else {
            self.anchors
                .get(&(resource.into(), fragment.to_string()))
                .ok_or("names an anchor that does not exist")?
                .clone()
        };
        // The outermost anchor of the name wins. That is known in advance when it is the only one,
        // or the root's.
        match self
            .dynamic_anchors
            .get(&*fragment)
            .filter(|holders| dynamic && holders.len() > 1 && holders.contains(&target))
        {
            None => Ok(target),
            Some(holders) => holders
                .iter()
                .find(|holder| self.base(holder).0.is_empty())
                .cloned()
                .ok_or(
                    "has several dynamic anchors to choose from; declare that anchor in the root \
                     resource, or use $ref",
                ),
        }
    }
}
