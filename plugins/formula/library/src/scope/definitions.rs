//! Definitions, each worked out when it is first needed, and once for each choice of its indices.
//!
//! A chain of definitions may be longer than the thread's stack allows. So those under way are also
//! on a stack of our own: when the thread's gets deep, evaluation unwinds, finishes the innermost
//! definition, and starts again with that one known.

use std::collections::HashMap;
use std::rc::Rc;

use stagewise_sdk::internal::{Identity, identity};

use super::names::{Meaning, duplicate};
use super::{Flow, Frame, MAX_DEPTH, Scope, Stop};
use crate::mistake::{Flaw, Mistake, Span, quoted};
use crate::node::Node;
use crate::parser::{self, Form};
use crate::purpose::Purpose;
use crate::syntax::{Expression, Kind};
use crate::value::{Indices, List, Term, Value, whole};

/// A definition is put off if this many evaluations are already under way.
const DEFERRED_DEPTH: usize = 64;
/// How many members of families of definitions may wait for each other.
pub const MAX_RECURSION: usize = 100_000;
/// What keeping a member counts as, so that the limit on steps bounds their memory.
const STEPS_PER_MEMBER: usize = 16;
/// How many names of a long cycle a message lists.
const SHOWN_OF_CYCLE: usize = 8;

#[derive(Default)]
pub(super) struct Definitions<'a> {
    all: Vec<Definition<'a>>,
    /// `None` for those under way.
    known: HashMap<Key, Option<Value>>,
    open: Vec<Open<'a>>,
}

/// A name with its cases, such as `L[0]` and `L[t]`.
struct Definition<'a> {
    name: Rc<str>,
    cases: Vec<Case<'a>>,
    is_recursive: bool,
}

struct Case<'a> {
    slots: Vec<Slot>,
    node: Node<'a>,
}

#[derive(Clone, PartialEq)]
enum Slot {
    Fixed(i64),
    Free(Rc<str>),
}

/// A definition's position, and its indices.
type Key = (usize, Vec<Identity>);

struct Open<'a> {
    key: Key,
    /// The case that applies, with its indices in force.
    node: Node<'a>,
}

impl Definitions<'_> {
    pub fn forget(&mut self) {
        self.known.clear();
    }
}

impl<'a> Scope<'a> {
    /// Declares the definition that `key` names: `price`, `margin[i]` or `stock[0]`.
    pub fn define(&mut self, key: &str, node: Node<'a>) -> Result<(), Mistake> {
        let (name, slots) = head(key).map_err(|flaw| flaw.within(&node.key(), key))?;
        let mut is_recursive = false;
        for leaf in node.formulas() {
            is_recursive |=
                self.parse(&leaf, Form::Value)?.names.iter().any(|(used, _)| *used == name);
        }
        let position = match self.names.get(&name).map(|known| &known.meaning) {
            Some(&Meaning::Definition(position)) if !slots.is_empty() => position,
            _ => {
                self.declare(&name, &node, Meaning::Definition(self.definitions.all.len()))?;
                self.definitions.all.push(Definition { name, cases: Vec::new(), is_recursive });
                self.definitions.all.len() - 1
            }
        };
        let definition = &mut self.definitions.all[position];
        let same = |pair: (&Slot, &Slot)| {
            matches!(pair, (Slot::Free(_), Slot::Free(_))) || pair.0 == pair.1
        };
        let clashes = |case: &&Case| {
            case.slots.len() != slots.len() || case.slots.iter().zip(&slots).all(same)
        };
        if let Some(earlier) = definition.cases.iter().find(clashes) {
            return Err(duplicate(key, &node, &earlier.node.key()));
        }
        definition.is_recursive |= is_recursive;
        definition.cases.push(Case { slots, node });
        Ok(())
    }

    /// Works out the definitions without indices, so that even one that nothing needs shows its
    /// mistakes. Such a one must not leave a helper state behind, so `previous` is only pretended.
    pub fn rehearse_definitions(&mut self) -> Result<(), Mistake> {
        self.rehearsal = Some(false);
        for position in 0..self.definitions.all.len() {
            let Case { slots, node } = &self.definitions.all[position].cases[0];
            if slots.is_empty() {
                let (node, text) = (node.clone(), &"".into());
                let frame =
                    Frame { node: &node, text, indices: node.indices(), purpose: Purpose::Any };
                self.drive(|scope| scope.member(position, Vec::new(), &(0..0), frame))?;
            }
        }
        if self.rehearsal.take() == Some(true) {
            self.definitions.forget();
        }
        Ok(())
    }

    /// Runs `work` to its end, starting again after each definition that had to be put off.
    pub(super) fn drive<T>(&mut self, work: impl Fn(&mut Self) -> Flow<T>) -> Result<T, Mistake> {
        self.attempt(work).and_then(|outcome| outcome)
    }

    /// As [`Self::drive`], but an index out of range is the inner error.
    pub(super) fn attempt<T>(
        &mut self,
        work: impl Fn(&mut Self) -> Flow<T>,
    ) -> Result<Result<T, Mistake>, Mistake> {
        let outcome = loop {
            self.depth = 0;
            let is_waiting = !self.definitions.open.is_empty();
            match if is_waiting { self.close().map(|_| None) } else { work(self).map(Some) } {
                Ok(None) | Err(Stop::Deferred) => (),
                Ok(Some(value)) => break Ok(Ok(value)),
                Err(Stop::OutOfRange(mistake)) => break Ok(Err(mistake)),
                Err(Stop::Mistake(mistake)) => break Err(mistake),
            }
        };
        for abandoned in self.definitions.open.drain(..) {
            self.definitions.known.remove(&abandoned.key);
        }
        outcome
    }

    /// How many indices `name` takes, if it is a family of definitions.
    pub(super) fn family(&self, name: &str) -> Option<(usize, usize)> {
        let Meaning::Definition(position) = self.names.get(name)?.meaning else { return None };
        let arity = self.definitions.all[position].cases[0].slots.len();
        (arity > 0).then_some((position, arity))
    }

    /// The value of a definition, and how many of `indices` it took to choose that.
    pub(super) fn defined(
        &mut self,
        position: usize,
        indices: &[(Term, &Span)],
        span: &Span,
        frame: Frame,
    ) -> Flow<(Value, usize)> {
        let Definition { cases, is_recursive, .. } = &self.definitions.all[position];
        let arity = cases[0].slots.len();
        let Some(own) = indices.get(..arity) else { return too_few_indices(arity, span, frame) };
        let needs_numbers = *is_recursive
            || cases.len() > 1
            || cases[0].slots.iter().any(|slot| matches!(slot, Slot::Fixed(_)));
        let value = match own.iter().position(|(index, _)| index.value.as_constant().is_none()) {
            Some(moving) if needs_numbers => self.tabulated(position, own, moving, span, frame),
            _ => self.member(
                position,
                own.iter().map(|(index, _)| index.clone()).collect(),
                span,
                frame,
            ),
        };
        value.map(|value| (value, arity))
    }

    /// A definition with cases or recursion, at an index that moves with the stage.
    fn tabulated(
        &mut self,
        position: usize,
        indices: &[(Term, &Span)],
        moving: usize,
        span: &Span,
        frame: Frame,
    ) -> Flow {
        let (index, place) = &indices[moving];
        let values = self.stage_index(index, place, frame)?;
        let keys = values.iter().filter_map(|&value| whole(value)).filter(|&key| key >= 0);
        let (first, last) = (keys.clone().min().unwrap_or(0), keys.max().unwrap_or(0));
        self.spend(usize::try_from(last - first).unwrap_or(usize::MAX), place, frame)?;
        let (mut indices, mut members) = (indices.to_vec(), Vec::new());
        for key in first..=last {
            indices[moving].0 = Term::constant(key as f64);
            members.push((key, self.defined(position, &indices, span, frame)?.0));
        }
        self.index(&List::keyed(members).into(), index, [span, place], frame)
    }

    pub(super) fn member(
        &mut self,
        position: usize,
        indices: Vec<Term>,
        span: &Span,
        frame: Frame,
    ) -> Flow {
        let key = (position, indices.iter().map(|index| identity(index.value)).collect());
        match self.definitions.known.get(&key) {
            Some(Some(value)) => return Ok(value.clone()),
            Some(None) => return self.cycle(&key, span, frame),
            None => self.open(key, indices, span, frame)?,
        }
        if self.depth > DEFERRED_DEPTH { Err(Stop::Deferred) } else { self.close() }
    }

    fn open(&mut self, key: Key, indices: Vec<Term>, span: &Span, frame: Frame) -> Flow<()> {
        if !indices.is_empty() {
            self.spend(
                STEPS_PER_MEMBER + self.definitions.all[key.0].cases.len() / STEPS_PER_MEMBER,
                span,
                frame,
            )?;
            if self.definitions.open.len() > self.definitions.all.len() + MAX_RECURSION {
                let problem =
                    format!("the recursion goes deeper than the limit of {MAX_RECURSION}");
                return frame.fail(
                    span,
                    problem,
                    "give it a case to end at, such as `\"stock[0]\" = 1`",
                );
            }
        }
        let Definition { name, cases, .. } = &self.definitions.all[key.0];
        let numbers: Vec<_> =
            indices.iter().map(|index| index.value.as_constant().and_then(whole)).collect();
        let fits = |case: &&Case| {
            case.slots.iter().zip(&numbers).all(
                |(slot, &number)| !matches!(slot, &Slot::Fixed(fixed) if Some(fixed) != number),
            )
        };
        let freedom =
            |case: &&Case| case.slots.iter().filter(|slot| matches!(slot, Slot::Free(_))).count();
        let Some(Case { slots, node }) = cases.iter().filter(fits).min_by_key(freedom) else {
            let shown: String = indices
                .iter()
                .map(|x| format!("[{}]", x.value.as_constant().unwrap_or(f64::NAN)))
                .collect();
            let problem =
                format!("{} is out of range: it is not defined", quoted(&format!("{name}{shown}")));
            return Err(Stop::OutOfRange(frame.mistake(
                span,
                problem,
                "add that case under [define]",
            )));
        };
        let bound =
            slots.iter().zip(indices).fold(Indices::default(), |bound, (slot, index)| match slot {
                Slot::Free(name) => bound.with(name.clone(), index.into()),
                Slot::Fixed(_) => bound,
            });
        let node = node.with(bound);
        self.definitions.known.insert(key.clone(), None);
        self.definitions.open.push(Open { key, node });
        Ok(())
    }

    /// Works out the definition last opened.
    fn close(&mut self) -> Flow {
        let node = self.definitions.open.last().expect("a definition is open").node.clone();
        let value = self.value_at(&node, Purpose::Any)?;
        let Open { key, .. } = self.definitions.open.pop().expect("it is still the last");
        self.definitions.known.insert(key, Some(value.clone()));
        Ok(value)
    }

    fn cycle(&self, key: &Key, span: &Span, frame: Frame) -> Flow {
        let members = self.definitions.open.iter().skip_while(|open| open.key != *key);
        let mut names: Vec<&str> =
            members.map(|open| &*self.definitions.all[open.key.0].name).collect();
        names.push(names[0]);
        if names.len() > SHOWN_OF_CYCLE {
            names.splice(SHOWN_OF_CYCLE - 2..names.len() - 2, ["..."]);
        }
        let advice = "a definition cannot use itself; a value carried between stages is a state";
        frame.fail(span, format!("the definitions form a cycle: {}", names.join(" -> ")), advice)
    }
}

fn too_few_indices<T>(arity: usize, span: &Span, frame: Frame) -> Flow<T> {
    let (name, count) = (
        &frame.text[span.clone()],
        if arity == 1 { "an index".into() } else { format!("{arity} indices") },
    );
    let advice = format!(
        "for a list of its members, write {}",
        quoted(&format!("[{name}[i] for i in range(n)]"))
    );
    frame.fail(span, format!("{} needs {count}", quoted(name)), advice)
}

/// The name and the slots in a definition's key.
fn head(key: &str) -> Result<(Rc<str>, Vec<Slot>), Flaw> {
    if !key.contains('[') {
        return Ok((key.into(), Vec::new()));
    }
    let flaw = |span| {
        Flaw::new(
            span,
            "this cannot be defined",
            "write a name with indices, as in \"margin[i]\" or \"stock[0]\"",
        )
    };
    let formula = parser::parse(key, Form::Value)?;
    let (name, groups) = formula.root.as_name().ok_or_else(|| flaw(0..key.len()))?;
    let mut slots = Vec::new();
    for Expression { kind, span } in groups.iter().flatten() {
        let slot = match kind {
            Kind::Name(index) => {
                Some(Slot::Free(index.clone())).filter(|slot| !slots.contains(slot))
            }
            Kind::Number(number) => whole(*number).map(Slot::Fixed),
            _ => None,
        };
        slots.push(slot.filter(|_| slots.len() < MAX_DEPTH).ok_or_else(|| flaw(span.clone()))?);
    }
    Ok((name.clone(), slots))
}
