//! `{ from_file = "demand.csv", column = "level" }`: parameters whose numbers are in a table.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::origin::quoted;
use super::{Assignment, series};
use crate::{Error, Result};

const FILE: &str = "from_file";
const COLUMN: &str = "column";

/// Parameters, and the tables that their numbers came from.
#[derive(Clone, Debug)]
pub struct Filled {
    /// With numbers in place of each `from_file`.
    pub parameters: Value,
    /// Each `from_file` as it was written.
    pub links: Links,
}

/// By the keys that lead to each from the top of the parameters.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Links(Vec<(Vec<String>, Link)>);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Link {
    /// With its file as seen from the working folder.
    written: Value,
    /// What has since been set among its numbers.
    amendments: Vec<Assignment>,
}

impl Filled {
    /// Applies `assignments` to `parameters`, and reads the tables that either names: those of the
    /// parameters relative to the `file` that they came from, and any other to the working folder.
    pub fn new(parameters: Value, file: Option<&Path>, assignments: &[Assignment]) -> Result<Self> {
        let mut filled = Self::unread(parameters, file);
        filled.change(assignments, None).map(|()| filled)
    }

    /// The parameters from `file`, whose tables the first [change](Self::change) will read.
    pub fn unread(mut parameters: Value, file: Option<&Path>) -> Self {
        anchor(&mut parameters, &mut Vec::new(), file);
        Self { parameters, links: Links::default() }
    }

    /// Puts the values of `own`, from `file`, over these. Tables merge key by key; anything else is replaced.
    pub fn overlay(&mut self, own: Value, file: Option<&Path>) {
        fn merge(base: &mut Value, own: Value) {
            match (base, own) {
                (Value::Object(base), Value::Object(own)) => own
                    .into_iter()
                    .for_each(|(key, value)| merge(base.entry(key).or_insert(Value::Null), value)),
                (base, own) => *base = own,
            }
        }
        merge(&mut self.parameters, Self::unread(own, file).parameters);
    }

    /// Applies `assignments`, which name tables relative to `file`, and reads all that are unread.
    /// After an error, [`Self::tables`] includes the one that was at fault.
    pub fn change(&mut self, assignments: &[Assignment], file: Option<&Path>) -> Result<()> {
        assignments.iter().try_for_each(|assignment| self.assign(assignment.clone(), file))?;
        self.read_tables()
    }

    /// Reads every table again.
    pub fn refresh(&mut self) -> Result<()> {
        let mut amendments = Vec::new();
        for (keys, link) in &self.links.0 {
            amendments.extend_from_slice(&link.amendments);
            place(&mut self.parameters, keys)
                .into_iter()
                .for_each(|it| it.clone_from(&link.written));
        }
        self.read_tables()?;
        self.change(&amendments, None)
    }

    /// The files that the numbers came from.
    pub fn tables(&self) -> impl Iterator<Item = &Path> {
        self.links.0.iter().map(|(_, link)| path(&link.written))
    }

    /// Whether any of these changes might have a table read.
    pub fn may_read(changes: &impl Serialize) -> bool {
        serde_json::to_string(changes)
            .is_ok_and(|json| json.contains(FILE) || json.contains(COLUMN))
    }

    fn assign(&mut self, mut assignment: Assignment, file: Option<&Path>) -> Result<()> {
        let keys: Vec<_> = assignment.key.split('.').map(String::from).collect();
        anchor(&mut assignment.value, &mut keys.clone(), file);
        let is_about_a_link =
            |depth: usize| depth + 1 == keys.len() && [FILE, COLUMN].contains(&&*keys[depth]);
        let is_link_at = |parameters: &mut Value, depth| {
            place(parameters, &keys[..depth]).is_some_and(|it| is_link(it))
        };
        if (1..keys.len())
            .any(|depth| !is_about_a_link(depth) && is_link_at(&mut self.parameters, depth))
        {
            self.read_tables()?;
        }
        self.links.0.retain(|(own, _)| !own.starts_with(&keys));
        if let Some((own, link)) = self.links.0.iter_mut().find(|(own, _)| keys.starts_with(own)) {
            match place(&mut self.parameters, own) {
                Some(numbers) if is_about_a_link(own.len()) && numbers.is_array() => {
                    numbers.clone_from(&link.written)
                }
                _ => link.amendments.push(assignment.clone()),
            }
        }
        assignment.apply(&mut self.parameters)?;
        if let [outer @ .., last] = &keys[..]
            && last == FILE
            && let Some(link) = place(&mut self.parameters, outer)
        {
            anchor(link, &mut outer.to_vec(), file);
        }
        Ok(())
    }

    fn read_tables(&mut self) -> Result<()> {
        let (Self { parameters, links: Links(links) }, mut unread) = (self, Vec::new());
        visit(parameters, &mut Vec::new(), &mut |link, keys| {
            unread.push((keys.to_vec(), link.clone()))
        });
        for (keys, written) in &unread {
            links.retain(|(own, _)| own != keys);
            links.push((keys.clone(), Link { written: written.clone(), amendments: Vec::new() }));
        }
        let mut used = BTreeMap::<_, Vec<_>>::new();
        for (_, Link { written, .. }) in links.iter() {
            let columns =
                written[COLUMN].as_array().into_iter().flatten().chain([&written[COLUMN]]);
            used.entry(path(written)).or_default().extend(columns.filter_map(Value::as_str));
        }
        let mut numbers = 0;
        for (keys, written) in &unread {
            let read = series::read(
                path(written),
                written.get(COLUMN),
                &used[path(written)],
                &mut numbers,
            );
            let read = read
                .map_err(|why| Error::Input(format!("{why} (for {})", quoted(&keys.join(".")))))?;
            place(parameters, keys).into_iter().zip([read]).for_each(|(link, read)| *link = read);
        }
        Ok(())
    }
}

/// A table with other keys is a game's own parameter, whatever it is called.
fn is_link(value: &Value) -> bool {
    value[FILE].is_string()
        && value
            .as_object()
            .is_some_and(|table| table.keys().all(|key| key == FILE || key == COLUMN))
}

fn path(link: &Value) -> &Path {
    Path::new(link[FILE].as_str().unwrap_or_default())
}

fn place<'a>(parameters: &'a mut Value, keys: &[String]) -> Option<&'a mut Value> {
    keys.iter().try_fold(parameters, |outer, key| match outer {
        Value::Array(items) => items.get_mut(key.parse::<usize>().ok()?),
        table => table.get_mut(key),
    })
}

/// Makes the links inside `value`, which `file` wrote, lead to their tables from the working folder.
fn anchor(value: &mut Value, keys: &mut Vec<String>, file: Option<&Path>) {
    if let Some(folder) = file.and_then(Path::parent) {
        visit(value, keys, &mut |link, _| {
            link[FILE] = folder.join(path(link)).to_string_lossy().into()
        });
    }
}

/// Calls `found` with each link inside `value`, and the keys that lead to it.
fn visit(value: &mut Value, keys: &mut Vec<String>, found: &mut impl FnMut(&mut Value, &[String])) {
    if !keys.is_empty() && is_link(value) {
        return found(value, keys);
    }
    let mut enter = |key: &dyn ToString, inner: &mut Value| {
        if inner.is_array() || inner.is_object() {
            keys.push(key.to_string());
            visit(inner, keys, found);
            keys.pop();
        }
    };
    match value {
        Value::Object(table) => table.iter_mut().for_each(|(key, inner)| enter(key, inner)),
        Value::Array(items) => items.iter_mut().enumerate().for_each(|(i, inner)| enter(&i, inner)),
        _ => {}
    }
}
