//! From a file's bytes to JSON text: its encoding, comments and YAML, and the way back to its lines.

pub mod encoding;
pub mod jsonc;
pub mod source;
mod yaml;
