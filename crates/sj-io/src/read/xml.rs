//! XML as a stream of elements, from `quick-xml`. Only XML's own five entities and numbered characters
//! are resolved, so a file can neither swell nor bring in another.
//!
//! The crates `kml` and `gpx` are not used. Both hold a whole file in memory. The first drops values
//! in CDATA and tracks, and the second drops extensions and refuses a longitude of 180.

use std::io::{BufReader, Read, Take};

use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use sj_core::Message;

use super::budget::OpeningBudget;
use super::file::{Cursor, SharedFile};
use super::text::{Flaw, excerpt, not_utf8};
use crate::ReadOptions;
use crate::error::Fault;

const MAX_DEPTH: usize = 256;
/// An element takes up to so many times its text, as a tree and then as a row.
const GROWTH: u64 = 8;

pub(super) struct Xml {
    file: SharedFile,
    /// Its limit is what the element at hand may still take.
    reader: Reader<Take<BufReader<Cursor>>>,
    buffer: Vec<u8>,
    depth: usize,
    budget: OpeningBudget,
}

/// Names are without their namespaces' prefixes.
#[derive(Default)]
pub(super) struct Element {
    pub(super) name: String,
    attributes: Vec<(String, String)>,
    /// Its own text, without that of its children.
    text: String,
    /// How much of its parent's text comes before it.
    place: usize,
    pub(super) children: Vec<Element>,
}

impl Element {
    pub(super) fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| &**value)
    }

    /// Without the white space around it.
    pub(super) fn text(&self) -> &str {
        self.text.trim()
    }

    /// Its text in pieces, each with the child that follows it.
    pub(super) fn pieces(&self) -> impl Iterator<Item = (&str, Option<&Self>)> {
        self.children.iter().map(Some).chain([None]).scan(0, |start, child| {
            let end = child.map_or(self.text.len(), |child| child.place);
            Some((&self.text[std::mem::replace(start, end)..end], child))
        })
    }

    pub(super) fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    pub(super) fn child<'a>(&'a self, name: &'a str) -> Option<&'a Self> {
        self.all(name).next()
    }

    fn start(tag: &BytesStart) -> quick_xml::Result<Self> {
        let mut element = Self { name: tag.local_name().as_ref().to_owned(), ..Self::default() };
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0)?.into_owned();
            element.attributes.push((attribute.key.local_name().as_ref().to_owned(), value));
        }
        Ok(element)
    }
}

impl Xml {
    pub(super) fn new(file: &SharedFile, options: &ReadOptions) -> Self {
        let mut reader =
            Reader::from_reader(BufReader::with_capacity(1 << 16, file.cursor(0)).take(0));
        reader.config_mut().expand_empty_elements = true;
        // Files that are made by hand have such names as "A & B".
        reader.config_mut().allow_dangling_amp = true;
        Self {
            file: file.clone(),
            reader,
            buffer: Vec::new(),
            depth: 0,
            budget: OpeningBudget::new(options),
        }
    }

    /// A fault at the place that has been reached.
    pub(super) fn fault(&self, cause: impl Into<Message>) -> Fault {
        Flaw::new(None, 0, cause)
            .located(&self.file, self.reader.buffer_position().min(self.file.len()))
    }

    /// The start of the next element within the open one. `None` once that has ended, or the file.
    /// The caller goes on with its children in the same way, or has it [read](Self::read) or
    /// [skipped](Self::skip).
    pub(super) fn next_child(&mut self) -> Result<Option<Element>, Fault> {
        self.reader.get_mut().set_limit(self.budget.bytes / GROWTH);
        self.next_start(&mut String::new())
    }

    /// An element that has just started, with all that is in it.
    pub(super) fn read(&mut self, mut element: Element) -> Result<Element, Fault> {
        while let Some(child) = self.next_start(&mut element.text)? {
            element.children.push(self.read(Element { place: element.text.len(), ..child })?);
        }
        Ok(element)
    }

    /// Passes over the rest of the open element.
    pub(super) fn skip(&mut self) -> Result<(), Fault> {
        while self.next_child()?.is_some() {
            self.skip()?;
        }
        Ok(())
    }

    /// Adds the text before it to `text`.
    fn next_start(&mut self, text: &mut String) -> Result<Option<Element>, Fault> {
        self.budget.check_cancelled()?;
        let cause = loop {
            self.buffer.clear();
            match self.reader.read_event_into(&mut self.buffer) {
                Ok(Event::Start(_)) if self.depth == MAX_DEPTH => {
                    break format!("its XML is nested more than {MAX_DEPTH} deep").into();
                }
                Ok(Event::Start(tag)) => match Element::start(&tag) {
                    Ok(element) => {
                        self.depth += 1;
                        return Ok(Some(element));
                    }
                    Err(error) => break broken(&error),
                },
                Ok(Event::End(_)) => {
                    self.depth -= 1;
                    return Ok(None);
                }
                Ok(Event::Text(piece)) => *text += &piece.xml10_content(),
                Ok(Event::CData(piece)) => *text += &piece.xml10_content(),
                Ok(Event::GeneralRef(name)) => match (name.resolve_char_ref(), resolve_predefined_entity(&name)) {
                    (Ok(Some(letter)), _) => text.push(letter),
                    (_, Some(letter)) => *text += letter,
                    _ => break format!("it uses the entity {}, and entities are not expanded; write its text in its place", excerpt(&name)).into(),
                },
                Ok(Event::Eof) if self.depth == 0 && self.reader.get_ref().limit() > 0 => return Ok(None),
                Ok(Event::Eof) => break "broken XML: the file is cut short".into(),
                Ok(_) => {}
                Err(error) => break broken(&error),
            }
        };
        if self.reader.get_ref().limit() == 0 {
            let (most, all) = (self.budget.bytes / GROWTH, GROWTH * self.file.len());
            self.budget.check(all.max(self.budget.bytes + 1), 0, || {
                format!("an element has more than {} MB", most >> 20)
            })?;
        }
        Err(self.fault(cause))
    }
}

fn broken(error: &quick_xml::Error) -> Message {
    match error {
        quick_xml::Error::Encoding(_) => not_utf8(),
        quick_xml::Error::Syntax(unclosed) => {
            format!("broken XML, which may be cut short: {unclosed}").into()
        }
        other => {
            format!("broken XML: {}", String::from_iter(other.to_string().chars().take(200))).into()
        }
    }
}
