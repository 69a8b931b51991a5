//! Families: the tables and names that a `for` repeats, and the names that their members get.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::names::{Meaning, duplicate};
use super::{Flow, Frame, MAX_DEPTH, MAX_MEMBERS, Scope};
use crate::mistake::{Flaw, Mistake, did_you_mean, quoted};
use crate::node::Node;
use crate::parser::{self, Form};
use crate::purpose::Purpose;
use crate::syntax::{Expression, Formula, Kind};
use crate::value::{Dependence, List, Term, Value};

/// One state or control.
pub struct Member<'a> {
    /// Where its name is written, with its indices in force.
    pub node: Node<'a>,
    /// As results show it: `q[0]`.
    pub name: String,
    family: Rc<str>,
    keys: Vec<i64>,
}

impl<'a> Scope<'a> {
    /// The table at `node`, once for each choice of the indices in its `for`.
    pub fn repeat(&mut self, node: &Node<'a>) -> Result<Vec<Node<'a>>, Mistake> {
        let Some(clauses) = node.get("for") else { return Ok(vec![node.clone()]) };
        let formula = self.parse(&clauses, Form::Clauses)?;
        Ok(self
            .copies(&clauses, &formula)?
            .iter()
            .map(|copy| node.with(copy.indices().clone()))
            .collect())
    }

    /// `node`, once for each choice of the indices in the clauses of its `formula`.
    pub fn copies(&mut self, node: &Node<'a>, formula: &Formula) -> Result<Vec<Node<'a>>, Mistake> {
        let frame = Frame::new(node, formula, Purpose::Number);
        let all = self.drive(|scope| scope.combinations(&formula.clauses, frame))?;
        if all.len() > MAX_MEMBERS {
            let problem =
                format!("the family has {} members; the limit is {MAX_MEMBERS}", all.len());
            return Err(frame.mistake(&(0..formula.text.len()), problem, "use fewer"));
        }
        Ok(all.into_iter().map(|indices| node.with(indices)).collect())
    }

    /// Reserves the name at `node` for a state or a control, or for a family of them.
    pub fn announce(&mut self, node: &Node, dependence: Dependence) -> Result<(), Mistake> {
        let text = node.text()?;
        let Some((family, _)) = text.split_once('[') else {
            return self.declare(text, node, Meaning::Pending(dependence));
        };
        match self.names.get(family.trim()).map(|known| &known.meaning) {
            // Members may be declared one by one. Any two that clash are found when they are bound.
            Some(Meaning::Pending(kind)) if *kind == dependence => Ok(()),
            _ => self.declare(family.trim(), node, Meaning::Pending(dependence)),
        }
    }

    /// The variables that the name at `node` stands for: one, unless it ends in a `for`.
    pub fn members(&mut self, node: &Node<'a>) -> Result<Vec<Member<'a>>, Mistake> {
        let text = node.text()?;
        if !text.contains('[') {
            return Ok(vec![Member {
                node: node.clone(),
                name: text.into(),
                family: text.into(),
                keys: Vec::new(),
            }]);
        }
        let formula = self.parse(node, Form::Repeated)?;
        let Some((family, groups)) =
            formula.root.as_name().filter(|(_, x)| x.iter().flatten().count() <= MAX_DEPTH)
        else {
            let flaw = Flaw::new(
                formula.root.span.clone(),
                "this cannot be a name",
                "write a name with indices, as in `x[i]`",
            );
            return Err(node.flawed(flaw));
        };
        let member = |scope: &mut Self, node: Node<'a>| {
            let keys = scope
                .drive(|scope| scope.keys(groups, Frame::new(&node, &formula, Purpose::Number)))?;
            Ok(Member {
                node,
                name: spell(family, &keys),
                family: family.clone(),
                keys: keys.concat(),
            })
        };
        self.copies(node, &formula)?.into_iter().map(|node| member(self, node)).collect()
    }

    /// Gives the variables their values, and each family the list of its members.
    pub fn bind_members(&mut self, variables: Vec<(&Member, Term)>) -> Result<(), Mistake> {
        let mut families: BTreeMap<&str, Vec<_>> = BTreeMap::new();
        for (member, term) in variables {
            families.entry(&member.family).or_default().push((member, term));
        }
        for (family, mut members) in families {
            members.sort_by(|a, b| a.0.keys.cmp(&b.0.keys));
            // In this order, one whose indices begin another's comes just before such another.
            for pair in members.windows(2) {
                let (first, second) = (pair[0].0, pair[1].0);
                if second.keys.starts_with(&first.keys) {
                    return Err(duplicate(&first.name, &second.node, &first.node.key()));
                }
            }
            self.bind(family, tree(&members, 0));
        }
        Ok(())
    }

    /// Makes an empty list of each family that turned out to have no members.
    pub fn bind_empty_families(&mut self) {
        for name in
            self.names.values_mut().filter(|name| matches!(name.meaning, Meaning::Pending(_)))
        {
            name.meaning = Meaning::Value(List::new(Vec::new()).into());
        }
    }

    fn keys(&mut self, groups: &[Vec<Expression>], frame: Frame) -> Flow<Vec<Vec<i64>>> {
        groups
            .iter()
            .map(|group| group.iter().map(|index| self.integer(index, frame)).collect())
            .collect()
    }

    /// `firm[2]` for `firm[i + 1]`, if the expression is a name.
    pub(super) fn spelling(
        &mut self,
        expression: &Expression,
        frame: Frame,
    ) -> Flow<Option<String>> {
        let Some((name, groups)) = expression.as_name() else { return Ok(None) };
        Ok(Some(spell(name, &self.keys(groups, frame)?)))
    }

    /// The text of a part of `formula`, with the indices at `node` written as their values.
    pub fn instance(&self, node: &Node, formula: &Formula, part: std::ops::Range<usize>) -> String {
        let (numbers, mut text, mut done) = (node.indices().numbers(), String::new(), part.start);
        for (name, span) in formula.names.iter().filter(|(_, span)| part.contains(&span.start)) {
            if let Some((_, value)) = numbers.iter().rfind(|(index, _)| *index == &**name) {
                text += &format!("{}{value}", &formula.text[done..span.start]);
                done = span.end;
            }
        }
        text + &formula.text[done..part.end]
    }

    /// The free text at `node`, with each pair of square brackets that holds one of its indices
    /// worked out: `firm[2]` for `firm[i + 1]`.
    pub fn label(&mut self, node: &Node) -> Result<String, Mistake> {
        self.fill(node, node.text()?, false)
    }

    fn fill(&mut self, node: &Node, mut text: &str, fills_all: bool) -> Result<String, Mistake> {
        let mut filled = String::new();
        while let Some(group) = bracketed(text) {
            let (before, inside) = (&text[..group.start], &text[group.clone()]);
            let is_indexed = |formula: &Formula| {
                fills_all
                    || formula.names.iter().any(|(name, _)| node.indices().get(name).is_some())
            };
            let formula = parser::parse(inside, Form::Value).ok().filter(is_indexed);
            filled += &match &formula {
                Some(
                    formula @ Formula { root: Expression { kind: Kind::List(indices), .. }, .. },
                ) => {
                    self.mentioned.extend(formula.names.iter().map(|(name, _)| name.clone()));
                    let frame = Frame::new(node, formula, Purpose::Number);
                    spell(
                        before,
                        &self.drive(|scope| scope.keys(std::slice::from_ref(indices), frame))?,
                    )
                }
                _ => format!("{before}{inside}"),
            };
            text = &text[group.end..];
        }
        Ok(filled + text)
    }

    /// The positions of the players that the text at `node` names: one, unless it ends in a `for`.
    pub fn find_players(&mut self, node: &Node<'a>) -> Result<Vec<usize>, Mistake> {
        let text = node.text()?;
        let label = self.label(node).unwrap_or_default();
        if let Some(&position) = self.player_positions.get(&label) {
            return Ok(vec![position]);
        }
        let (name, copies) = match text.split_once("] for ") {
            Some((name, clauses)) => {
                let formula = parser::parse(clauses, Form::Clauses)
                    .map_err(|flaw| flaw.within(&node.key(), clauses))?;
                (&text[..=name.len()], self.copies(node, &formula)?)
            }
            None => (text, vec![node.clone()]),
        };
        let find = |scope: &mut Self, node: &Node| {
            let name = scope.fill(node, name, true)?;
            scope.player_positions.get(&name).copied().ok_or_else(|| {
                let mut known: Vec<_> = scope.player_positions.keys().map(String::as_str).collect();
                known.sort_unstable();
                let advice = did_you_mean(&name, known)
                    .unwrap_or("give the `name` of one of the [[players]]".into());
                node.mistake(format!("unknown player {}", quoted(&name)), advice)
            })
        };
        copies.iter().map(|node| find(self, node)).collect()
    }

    /// The name and the value of an output. The bare name of a family of definitions stands for
    /// all its members.
    pub fn output(&mut self, node: &Node, formula: &Formula) -> Result<(String, Value), Mistake> {
        let (root, frame) = (&formula.root, Frame::new(node, formula, Purpose::Any));
        let bare = root.as_name().filter(|(_, groups)| groups.is_empty());
        let value = match bare.and_then(|(name, _)| self.family(name)) {
            Some(family) => self.members_after(family, &[], root, frame)??,
            None => self.drive(|scope| scope.evaluate(root, frame))?,
        };
        let name = self.drive(|scope| scope.spelling(root, frame)).ok().flatten();
        Ok((name.unwrap_or_else(|| self.instance(node, formula, root.span.clone())), value))
    }

    /// The members whose first indices are `earlier`. Each index runs from 0, or from 1, for as long
    /// as the definition's own indices are in range.
    fn members_after(
        &mut self,
        (position, arity): (usize, usize),
        earlier: &[Term],
        name: &Expression,
        frame: Frame,
    ) -> Result<Result<Value, Mistake>, Mistake> {
        if earlier.len() == arity {
            return self
                .attempt(|scope| scope.member(position, earlier.to_vec(), &name.span, frame));
        }
        let mut members = Vec::new();
        for key in 0..MAX_MEMBERS as i64 {
            let indices = [earlier, &[Term::constant(key as f64)]].concat();
            match self.members_after((position, arity), &indices, name, frame)? {
                Ok(member) => members.push((key, member)),
                Err(_) if key == 0 => (),
                Err(mistake) if members.is_empty() => return Ok(Err(mistake)),
                Err(_) => return Ok(Ok(List::keyed(members).into())),
            }
        }
        let example = quoted(&format!("{}[i] for i in range(n)", frame.text.trim()));
        Err(frame.mistake(
            &name.span,
            "nothing shows where this family ends",
            format!("write {example}"),
        ))
    }
}

fn spell(name: &str, groups: &[Vec<i64>]) -> String {
    groups.iter().fold(name.to_owned(), |name, keys| {
        format!("{name}[{}]", keys.iter().map(i64::to_string).collect::<Vec<_>>().join(","))
    })
}

/// The first pair of square brackets in `text`, with all that it holds.
fn bracketed(text: &str) -> Option<std::ops::Range<usize>> {
    let (start, mut open) = (text.find('[')?, 0);
    let length = text[start..].bytes().position(|byte| {
        open += i32::from(byte == b'[') - i32::from(byte == b']');
        open == 0
    })?;
    Some(start..start + length + 1)
}

/// Sorted members that agree in their first `depth` indices, as nested lists.
fn tree(members: &[(&Member, Term)], depth: usize) -> Value {
    if members[0].0.keys.len() == depth {
        return members[0].1.clone().into();
    }
    let branches = members.chunk_by(|a, b| a.0.keys[depth] == b.0.keys[depth]);
    List::keyed(branches.map(|branch| (branch[0].0.keys[depth], tree(branch, depth + 1)))).into()
}
