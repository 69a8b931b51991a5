//! The names of a game, and the values of formulas over them.
//!
//! Formulas are evaluated on the SDK's scalars, which record them. Families, sums and lists are
//! expanded on the way, so the SDK sees only arithmetic.

mod calls;
mod conditions;
mod curves;
mod definitions;
mod evaluate;
mod families;
mod indexing;
mod names;

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::rc::Rc;

use stagewise_sdk::internal::Identity;
use stagewise_sdk::{Model, Player, Real};

pub use families::Member;

use crate::mistake::{Flaw, Mistake, Span};
use crate::node::Node;
use crate::parser::{self, Form};
use crate::purpose::Purpose;
use crate::syntax::{Expression, Formula};
use crate::value::{Dependence, Indices, Term, Value, whole};

/// The most steps that a file's families, sums and lists may take to expand.
pub const MAX_STEPS: usize = 20_000_000;
/// The longest `range`.
pub const MAX_RANGE: usize = 1_000_000;
/// The most members of one family, and the most outputs.
pub const MAX_MEMBERS: usize = 65_536;
/// How deeply lists may nest, and how many indices a name may have.
pub const MAX_DEPTH: usize = 32;

pub struct Scope<'a> {
    pub model: &'a mut Model,
    /// Zero until it is known.
    pub horizon: usize,
    /// The players, in order and by name.
    pub players: Vec<Player>,
    pub player_positions: HashMap<String, usize>,
    /// What the SDK records for each state.
    pub states: HashSet<Identity>,
    names: HashMap<Rc<str>, names::Name>,
    definitions: definitions::Definitions<'a>,
    series: indexing::Series,
    surfaces: curves::Surfaces,
    /// Each formula that has been parsed, by its place in memory.
    formulas: HashMap<(usize, Form), Rc<Formula>>,
    /// The names that those read.
    mentioned: HashSet<Rc<str>>,
    /// During a rehearsal of the definitions: whether it has met `previous`.
    rehearsal: Option<bool>,
    steps: usize,
    /// How many evaluations are under way, one inside another.
    depth: usize,
}

/// Why an evaluation gave no value.
#[derive(Debug)]
enum Stop {
    Mistake(Mistake),
    /// A mistake that also shows where a family ends.
    OutOfRange(Mistake),
    /// The stack is getting deep, so the definition last opened is to be worked out first.
    Deferred,
}

type Flow<T = Value> = Result<T, Stop>;

impl From<Mistake> for Stop {
    fn from(mistake: Mistake) -> Self {
        Self::Mistake(mistake)
    }
}

/// Where an evaluation is.
#[derive(Clone, Copy)]
struct Frame<'f> {
    node: &'f Node<'f>,
    text: &'f Rc<str>,
    indices: &'f Indices,
    purpose: Purpose,
}

impl<'f> Frame<'f> {
    fn new(node: &'f Node<'f>, formula: &'f Formula, purpose: Purpose) -> Self {
        Self { node, text: &formula.text, indices: node.indices(), purpose }
    }

    fn flawed(self, flaw: Flaw) -> Mistake {
        flaw.within(&self.node.key_with(self.indices), self.text)
    }

    fn mistake(
        self,
        span: &Span,
        problem: impl Into<String>,
        advice: impl Into<String>,
    ) -> Mistake {
        self.flawed(Flaw::new(span.clone(), problem, advice))
    }

    fn fail<T>(
        self,
        span: &Span,
        problem: impl Into<String>,
        advice: impl Into<String>,
    ) -> Flow<T> {
        Err(self.mistake(span, problem, advice).into())
    }

    fn quote(self, span: &Span) -> String {
        crate::mistake::quoted(&self.text[span.clone()])
    }
}

impl<'a> Scope<'a> {
    pub fn new(model: &'a mut Model) -> Self {
        Self {
            names: names::given(model.stage()),
            model,
            horizon: 0,
            players: Vec::new(),
            player_positions: HashMap::new(),
            states: HashSet::new(),
            definitions: Default::default(),
            series: Default::default(),
            surfaces: Default::default(),
            formulas: HashMap::new(),
            mentioned: HashSet::new(),
            rehearsal: None,
            steps: 0,
            depth: 0,
        }
    }

    /// Sets the horizon, and forgets what was worked out without it.
    pub fn set_horizon(&mut self, horizon: usize) {
        self.horizon = horizon;
        self.series = Default::default();
        self.definitions.forget();
    }

    /// The formula at `node`.
    pub fn parse(&mut self, node: &Node, form: Form) -> Result<Rc<Formula>, Mistake> {
        if let Some(known) = self.formulas.get(&(node.address(), form)) {
            return Ok(known.clone());
        }
        let formula =
            Rc::new(parser::parse(&node.formula()?, form).map_err(|flaw| node.flawed(flaw))?);
        self.mentioned.extend(formula.names.iter().map(|(name, _)| name.clone()));
        self.formulas.insert((node.address(), form), formula.clone());
        Ok(formula)
    }

    /// The value of a formula, or of a list of them.
    pub fn value(&mut self, node: &Node, purpose: Purpose) -> Result<Value, Mistake> {
        self.drive(|scope| scope.value_at(node, purpose))
    }

    /// The value of a part of `formula`, which is at `node`. It must be a number.
    pub fn part(
        &mut self,
        node: &Node,
        formula: &Formula,
        part: &Expression,
        purpose: Purpose,
    ) -> Result<Term, Mistake> {
        self.drive(|scope| scope.admitted(part, Frame::new(node, formula, purpose)))
    }

    pub fn term(&mut self, node: &Node, purpose: Purpose) -> Result<Term, Mistake> {
        let formula = self.parse(node, Form::Value)?;
        self.part(node, &formula, &formula.root, purpose)
    }

    /// The value of a formula that is needed at `stages`.
    pub fn formula(
        &mut self,
        node: &Node,
        purpose: Purpose,
        stages: Range<usize>,
    ) -> Result<Real, Mistake> {
        let term = self.term(node, purpose)?;
        term.gaps.check(stages, || node.key()).map(|()| term.value)
    }

    /// The value of a formula that must be a finite constant.
    pub fn number(&mut self, node: &Node) -> Result<f64, Mistake> {
        finite(node, &self.term(node, Purpose::Number)?)
    }

    /// The value of a formula that is the same at every stage. It must be above zero for any inputs,
    /// or if it uses constants, at their guesses.
    pub fn positive_setting(&mut self, node: &Node) -> Result<Real, Mistake> {
        let term = self.term(node, Purpose::Uniform)?;
        let value = self.initially(node, &term)?;
        if term.dependence < Dependence::Constant {
            positive(node, value)?;
            self.model.expect(term.value.above(0.0), format!("{} must stay above 0", node.key()));
        } else if value <= 0.0 {
            let advice = "give the constants a `guess` at which it is above 0";
            return Err(node.mistake(format!("is {value} at the guess"), advice));
        }
        Ok(term.value)
    }

    /// `term`, from `node`, for the inputs in the file and the guesses of its constants.
    pub fn initially(&self, node: &Node, term: &Term) -> Result<f64, Mistake> {
        finite(node, &Term::constant(self.model.guessed(term.value).unwrap_or(f64::NAN)))
    }

    /// The value of a formula that must be a whole number. A huge one saturates.
    pub fn count(&mut self, node: &Node) -> Result<usize, Mistake> {
        let value = self.number(node)?;
        let count = whole(value).and_then(|count| count.try_into().ok());
        count.ok_or_else(|| node.mistake(format!("is {value}"), "give a whole number, 0 or more"))
    }

    /// Counts `steps` against the limit on expansion.
    fn spend(&mut self, steps: usize, span: &Span, frame: Frame) -> Flow<()> {
        self.steps = self.steps.saturating_add(steps);
        if self.steps <= MAX_STEPS {
            return Ok(());
        }
        let problem = format!("the file expands past the limit of {MAX_STEPS} steps");
        frame.fail(
            span,
            problem,
            "use smaller families, or give an inner sum a name under [define]",
        )
    }
}

pub fn finite(node: &Node, term: &Term) -> Result<f64, Mistake> {
    let value = term.value.as_constant().filter(|value| value.is_finite());
    value.ok_or_else(|| node.mistake("is not a finite number", "check the formula's domain"))
}

pub fn positive(node: &Node, value: f64) -> Result<f64, Mistake> {
    if value > 0.0 {
        Ok(value)
    } else {
        Err(node.mistake(format!("is {value}"), "give a number above 0"))
    }
}
