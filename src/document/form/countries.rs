//! The options of a field whose widget is `country`. A browser names them in the form's language.

use std::sync::{Arc, LazyLock};

use super::Choice;
use crate::document::model::countries;

static OPTIONS: LazyLock<Arc<[Choice]>> = LazyLock::new(|| {
    let choice = |code: &str| Choice {
        value: code.into(),
        label: code.into(),
        description: None,
    };
    countries::codes().map(choice).collect()
});

/// Every such field shares them.
pub fn options() -> Arc<[Choice]> {
    OPTIONS.clone()
}

pub fn are_these(options: &Arc<[Choice]>) -> bool {
    Arc::ptr_eq(options, &OPTIONS)
}
