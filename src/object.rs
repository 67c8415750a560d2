//! Object and module files. hpfc compiles a program as a whole, so they hold source text as it was read.
//!
//! `docs/make.md` describes the format. Every later hpfc must open the files that this one writes.

use serde_json::{Value, json};

const MAGIC: &str = "hpfc object ";
const VERSION: u32 = 1;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Object {
    /// The file that was compiled. A module file has none.
    pub own: Option<Source>,
    /// Files that stand by for their modules alone.
    pub suppliers: Vec<Source>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Source {
    pub name: String,
    pub bytes: Vec<u8>,
    /// Options of `hpfc build`.
    pub options: Vec<String>,
    pub includes: Vec<Inclusion>,
    /// Those that it defines.
    pub modules: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Inclusion {
    /// The including file, and the name as it is written there.
    pub from: String,
    pub written: String,
    pub name: String,
    pub bytes: Vec<u8>,
}

pub fn is_object(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC.as_bytes())
}

impl Object {
    pub fn encode(&self) -> Vec<u8> {
        let suppliers: Vec<_> = self.suppliers.iter().map(Source::encode).collect();
        let body = json!({ "own": self.own.as_ref().map(Source::encode), "suppliers": suppliers });
        format!("{MAGIC}{VERSION}\n{body}\n").into_bytes()
    }

    /// The error completes a sentence that starts with the file's name.
    pub fn decode(bytes: &[u8]) -> Result<Object, String> {
        let damaged = || "is damaged; compile its source again".to_string();
        let end = bytes.iter().position(|&byte| byte == b'\n').ok_or_else(damaged)?;
        let version = str::from_utf8(&bytes[..end]).ok().and_then(|head| head.strip_prefix(MAGIC)?.parse().ok());
        match version {
            Some(VERSION) => {}
            Some(newer @ 2..) => {
                return Err(format!(
                    "has format {newer}, from a later hpfc; use that one, or compile its source again"
                ));
            }
            _ => return Err(damaged()),
        }
        let read = |body: Value| {
            let own = if body.get("own")?.is_null() { None } else { Some(Source::decode(&body["own"])?) };
            Some(Object { own, suppliers: list(&body["suppliers"], Source::decode)? })
        };
        serde_json::from_slice(&bytes[end..]).ok().and_then(read).ok_or_else(damaged)
    }
}

impl Source {
    fn encode(&self) -> Value {
        let inclusion = |it: &Inclusion| json!({ "from": it.from, "written": it.written, "name": it.name, "text": encode_text(&it.bytes) });
        json!({
            "name": self.name,
            "text": encode_text(&self.bytes),
            "options": self.options,
            "includes": self.includes.iter().map(inclusion).collect::<Vec<_>>(),
            "modules": self.modules,
        })
    }

    fn decode(value: &Value) -> Option<Source> {
        let inclusion = |it: &Value| {
            let (from, written, name) = (string(&it["from"])?, string(&it["written"])?, string(&it["name"])?);
            Some(Inclusion { from, written, name, bytes: decode_text(&it["text"])? })
        };
        Some(Source {
            name: string(&value["name"])?,
            bytes: decode_text(&value["text"])?,
            options: list(&value["options"], string)?,
            includes: list(&value["includes"], inclusion)?,
            modules: list(&value["modules"], string)?,
        })
    }
}

/// Each byte is the character of that number, so that text in any encoding comes back as it was.
fn encode_text(bytes: &[u8]) -> String {
    bytes.iter().map(|&byte| char::from(byte)).collect()
}

fn decode_text(value: &Value) -> Option<Vec<u8>> {
    value.as_str()?.chars().map(|character| u8::try_from(character).ok()).collect()
}

fn string(value: &Value) -> Option<String> {
    value.as_str().map(String::from)
}

fn list<T>(value: &Value, item: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    value.as_array()?.iter().map(item).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bytes_come_back_and_no_part_of_a_file_passes_for_it() {
        let included = Inclusion { from: "é.f".into(), written: "x".into(), name: "d/x".into(), bytes: vec![0xe9] };
        let source =
            Source { name: "é.f".into(), bytes: (0..=255).collect(), includes: vec![included], ..Source::default() };
        let object = Object { own: Some(source.clone()), suppliers: vec![source] };
        let bytes = object.encode();
        assert_eq!(Object::decode(&bytes), Ok(object));
        for length in (0..bytes.len() - 1).step_by(7) {
            assert!(Object::decode(&bytes[..length]).unwrap_err().contains("damaged"));
        }
    }
}
