//! The value of each kind of expression.

use super::names::Meaning;
use super::{Flow, Frame, MAX_DEPTH, MAX_STEPS, Scope};
use crate::function::Operator;
use crate::mistake::{Span, quoted};
use crate::node::Node;
use crate::parser::Form;
use crate::purpose::Purpose;
use crate::syntax::{Clause, Expression, Kind};
use crate::value::{Dependence, Indices, List, Term, Value, whole};

impl Scope<'_> {
    /// The value of a formula, or of a list of them.
    pub(super) fn value_at(&mut self, node: &Node, purpose: Purpose) -> Flow {
        if let Some(data) = node.data() {
            return Ok(data);
        }
        if node.is_list() {
            self.depth += 1;
            let items = node
                .items()
                .iter()
                .map(|item| self.value_at(item, purpose))
                .collect::<Flow<_>>()?;
            self.depth -= 1;
            return within_limits(List::new(items))
                .map_err(|(problem, advice)| node.mistake(problem, advice).into());
        }
        let formula = self.parse(node, Form::Value)?;
        let frame = Frame::new(node, &formula, purpose);
        let value = self.evaluate(&formula.root, frame)?;
        if purpose != Purpose::Any {
            value
                .leaves()
                .iter()
                .try_for_each(|(_, term)| admit(term, &formula.root.span, frame))?;
        }
        Ok(value)
    }

    pub(super) fn evaluate(&mut self, expression: &Expression, frame: Frame) -> Flow {
        let span = &expression.span;
        // What is written out costs no more than its text; only what repeats is counted.
        if !frame.indices.is_empty() {
            self.spend(1, span, frame)?;
        }
        self.depth += 1;
        let value = match &expression.kind {
            Kind::Number(value) => Ok(Term::constant(*value).into()),
            Kind::Name(_) | Kind::Indexed(..) => self.reference(expression, frame),
            Kind::Negative(operand) => self.negative(operand, frame),
            Kind::Chain(first, rest) => self.chain(first, rest, frame),
            Kind::Call(function, arguments) => self.call(*function, arguments, span, frame),
            Kind::List(items) => self.literal(items, span, frame),
            Kind::Comprehension(item, clauses) => self.comprehension(item, clauses, span, frame),
            Kind::Comparison(_, links) => misplaced_condition(&links[0].sign, frame),
            Kind::Not(_) | Kind::All(_) | Kind::Any(_) => misplaced_condition(span, frame),
        };
        self.depth -= 1;
        value
    }

    /// The value of an expression that must be a number.
    pub(super) fn scalar(&mut self, expression: &Expression, frame: Frame) -> Flow<Term> {
        self.evaluate(expression, frame).and_then(|value| number(value, &expression.span, frame))
    }

    /// As [`Self::scalar`], for the whole of what a purpose restricts.
    pub(super) fn admitted(&mut self, expression: &Expression, frame: Frame) -> Flow<Term> {
        let term = self.scalar(expression, frame)?;
        admit(&term, &expression.span, frame).map(|()| term)
    }

    /// The value of an expression that must be a fixed whole number.
    pub(super) fn integer(&mut self, expression: &Expression, frame: Frame) -> Flow<i64> {
        let term = self.admitted(expression, Frame { purpose: Purpose::Number, ..frame })?;
        integer(term.value.as_constant().unwrap_or(f64::NAN), &expression.span, frame)
    }

    pub(super) fn list(
        &mut self,
        expression: &Expression,
        frame: Frame,
    ) -> Flow<std::rc::Rc<List>> {
        match self.evaluate(expression, frame)? {
            Value::List(list) => Ok(list),
            Value::Number(_) => {
                let problem =
                    format!("{} is a number, but a list is needed", frame.quote(&expression.span));
                frame.fail(
                    &expression.span,
                    problem,
                    "write a list such as `range(n)` or `[1, 2, 4]`",
                )
            }
        }
    }

    fn negative(&mut self, operand: &Expression, frame: Frame) -> Flow {
        self.scalar(operand, frame).map(|term| Term { value: -term.value, ..term }.into())
    }

    fn chain(&mut self, first: &Expression, rest: &[(Operator, Expression)], frame: Frame) -> Flow {
        let mut left = self.scalar(first, frame)?;
        for (operator, right) in rest {
            left = left.combine(&self.scalar(right, frame)?, |a, b| operator.of(a, b));
        }
        Ok(left.into())
    }

    fn literal(&mut self, items: &[Expression], span: &Span, frame: Frame) -> Flow {
        let mut values = Vec::new();
        for item in items {
            values.push(self.evaluate(item, frame)?);
        }
        list_of(values, span, frame)
    }

    fn comprehension(
        &mut self,
        item: &Expression,
        clauses: &[Clause],
        span: &Span,
        frame: Frame,
    ) -> Flow {
        let mut values = Vec::new();
        for indices in &self.combinations(clauses, frame)? {
            values.push(self.evaluate(item, Frame { indices, ..frame })?);
        }
        list_of(values, span, frame)
    }

    /// Every choice of indices that `clauses` allow, the last index moving fastest.
    pub(super) fn combinations(&mut self, clauses: &[Clause], frame: Frame) -> Flow<Vec<Indices>> {
        /// What keeping one combination counts as, so that the limit on steps bounds their memory.
        const STEPS: usize = 4;
        let mut chosen = vec![frame.indices.clone()];
        for clause in clauses {
            for indices in std::mem::take(&mut chosen) {
                let frame = Frame { indices: &indices, ..frame };
                match clause {
                    Clause::For(name, values) => {
                        let list = self.list(values, frame)?;
                        self.spend(STEPS * list.items.len(), &values.span, frame)?;
                        chosen.extend(
                            list.items.iter().map(|item| indices.with(name.clone(), item.clone())),
                        );
                    }
                    Clause::If(condition) if self.holds(condition, frame)? => chosen.push(indices),
                    Clause::If(_) => (),
                }
            }
        }
        Ok(chosen)
    }

    /// A name, or anything with indices after it.
    fn reference(&mut self, expression: &Expression, frame: Frame) -> Flow {
        let (base, groups) = match &expression.kind {
            Kind::Indexed(base, groups) => (&**base, &groups[..]),
            _ => (expression, &[][..]),
        };
        let mut indices = Vec::new();
        for index in groups.iter().flatten() {
            indices.push((self.scalar(index, frame)?, &index.span));
        }
        let (value, taken) = match &base.kind {
            Kind::Name(name) => self.named(name, &indices, &base.span, frame),
            _ => self.evaluate(base, frame).map(|value| (value, 0)),
        }?;
        self.item(value, &indices[taken..], [&base.span, &expression.span], frame)
    }

    /// The value of a name, and how many of `indices` it took to choose that.
    fn named(
        &mut self,
        name: &str,
        indices: &[(Term, &Span)],
        span: &Span,
        frame: Frame,
    ) -> Flow<(Value, usize)> {
        match self.meaning(name, span, frame)? {
            Meaning::Value(value) => Ok((value, 0)),
            Meaning::Definition(position) => self.defined(position, indices, span, frame),
            Meaning::Pending(dependence) => too_early(name, dependence, span, frame),
        }
    }

    fn item(
        &mut self,
        mut value: Value,
        indices: &[(Term, &Span)],
        [base, all]: [&Span; 2],
        frame: Frame,
    ) -> Flow {
        for (index, span) in indices {
            value = self.index(&value, index, [base, span], frame)?;
        }
        if let Value::Number(term) = &value {
            admit(term, all, frame)?;
        }
        Ok(value)
    }
}

fn admit(term: &Term, span: &Span, frame: Frame) -> Flow<()> {
    frame.purpose.admit(term, frame.text, span).map_err(|flaw| frame.flawed(flaw).into())
}

pub(super) fn number(value: Value, span: &Span, frame: Frame) -> Flow<Term> {
    match value {
        Value::Number(term) => Ok(term),
        Value::List(_) => {
            let problem = format!("a number is needed, but {} gives a list", frame.quote(span));
            frame.fail(span, problem, "pick an item with `[i]` or `[k]`, or add them with `sum`; group with round brackets")
        }
    }
}

pub(super) fn integer(value: f64, span: &Span, frame: Frame) -> Flow<i64> {
    let problem = || format!("a whole number is needed, but this is {value}");
    whole(value).map_or_else(
        || frame.fail(span, problem(), "round it with `floor`, or divide with `//`"),
        Ok,
    )
}

pub(super) fn list_of(items: Vec<Value>, span: &Span, frame: Frame) -> Flow {
    within_limits(List::new(items)).or_else(|(problem, advice)| frame.fail(span, problem, advice))
}

fn within_limits(list: List) -> Result<Value, (String, &'static str)> {
    if list.depth > MAX_DEPTH {
        Err((format!("the list nests deeper than the limit of {MAX_DEPTH}"), "use fewer levels"))
    } else if list.size > MAX_STEPS {
        Err((format!("the list holds more than the limit of {MAX_STEPS} values"), "use fewer"))
    } else {
        Ok(list.into())
    }
}

fn misplaced_condition(span: &Span, frame: Frame) -> Flow {
    let advice = "compare in a constraint's `holds`, after `if`, or in `select(a < b, x, y)`";
    frame.fail(span, "unexpected comparison", advice)
}

fn too_early<T>(name: &str, dependence: Dependence, span: &Span, frame: Frame) -> Flow<T> {
    let (rule, advice) = Purpose::Number.objection(dependence).unwrap_or_default();
    let reason = if frame.purpose == Purpose::Number {
        ""
    } else {
        ", since a size, a start or an input is made from it"
    };
    frame.fail(span, format!("{rule}{reason}, but uses {}", quoted(name)), advice)
}
