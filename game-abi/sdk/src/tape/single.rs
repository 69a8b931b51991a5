//! A tape that evaluates one stage, as a rollout must.
//!
//! Arithmetic is scalar. Costly functions wait until no arithmetic is left to do, and then those of
//! one kind share a vector: four motors take one `tanh`.
//!
//! A rollout waits for each stage's longest chain of operations. So numbers are only ever read back
//! singly: a wide read of several narrow writes, as `memcpy` makes, stalls the processor.

use std::ops::Range;

use super::Data;
use super::lanes::{InstructionSet, Job, Lanes, Path};
use super::schedule::{Action, Instruction, Output, Schedule};
use crate::graph::Function::{self, Atan, Cos, Exp, Ln, Sigmoid, Sin, Softplus, Tan, Tanh};
use crate::graph::{Leaf, item, knots_passed};

#[derive(Debug)]
pub(crate) struct Single {
    runs: Vec<Run>,
    outputs: Vec<Output>,
    /// From `start` on: the unit, and then each run's results.
    values: Vec<f64>,
    /// Where a vector is aligned. One that straddles two cache lines is slow to read back.
    start: usize,
    path: Path,
}

/// Instructions of one kind.
#[derive(Debug)]
struct Run {
    /// Of a load, only the kind of leaf counts. The index is the first operand.
    action: Action,
    /// Whole vectors of them, if the action is costly.
    operands: Vec<Operands>,
    /// Where the results go. Cosines follow all the sines.
    results: Range<usize>,
}

#[derive(Clone, Copy, Debug)]
struct Operands {
    slots: [u32; 4],
    factors: [f64; 2],
}

impl Single {
    pub fn new(schedule: &Schedule, path: Path) -> Self {
        let mut slots = vec![0; schedule.value_count];
        let (mut runs, mut end) = (Vec::new(), 1usize);
        for (action, instructions) in group(schedule) {
            let lanes = if is_costly(action) { path.lanes() } else { 1 };
            let length = instructions.len().next_multiple_of(lanes);
            end = end.next_multiple_of(lanes);
            let mut operands = Vec::with_capacity(length);
            for (i, instruction) in instructions.iter().enumerate() {
                let read = match instruction.action {
                    Action::Load(
                        Leaf::State(x)
                        | Leaf::Control(x)
                        | Leaf::Table(x)
                        | Leaf::Input(x)
                        | Leaf::Solved(x),
                    ) => [x; 4],
                    _ => instruction.operands.map(|value| slots[value as usize]),
                };
                operands.push(Operands { slots: read, factors: instruction.factors });
                for which in 0..action.results() {
                    slots[instruction.result as usize + which] = (end + which * length + i) as u32;
                }
            }
            operands.resize(length, operands[0]);
            let results = end..end + action.results() * length;
            end = results.end;
            runs.push(Run { action, operands, results });
        }
        let outputs = schedule.outputs.iter();
        let outputs = outputs.map(|&x| Output { value: slots[x.value as usize], ..x }).collect();
        let values = vec![1.0; end + path.lanes()];
        let start = values.as_ptr().addr().wrapping_neg() / size_of::<f64>() % path.lanes();
        Self { runs, outputs, values, start, path }
    }

    pub fn run(&mut self, stage: usize, variables: [&[f64]; 2], data: &Data, results: &mut [f64]) {
        self.path.run(Call { tape: self, stage, variables, data, results });
    }
}

/// Sorts the instructions into as few runs as it can, each after those that it reads.
fn group(schedule: &Schedule) -> Vec<(Action, Vec<Instruction>)> {
    // For each value, the costly functions on the longest way to it, and the steps since.
    let mut depths = vec![(0, 0); schedule.value_count];
    let mut sorted = Vec::new();
    for &instruction in &schedule.instructions {
        let Instruction { action, result, operands, .. } = instruction;
        let deepest = operands.iter().map(|&x| depths[x as usize]).max();
        let (costly, steps) = deepest.unwrap_or_default();
        let depth = if is_costly(action) { (costly + 1, 0) } else { (costly, steps + 1) };
        depths[result as usize..][..action.results()].fill(depth);
        let kind = match action {
            Action::Load(Leaf::State(_)) => Action::Load(Leaf::State(0)),
            Action::Load(Leaf::Control(_)) => Action::Load(Leaf::Control(0)),
            Action::Load(Leaf::Table(_)) => Action::Load(Leaf::Table(0)),
            Action::Load(Leaf::Input(_)) => Action::Load(Leaf::Input(0)),
            Action::Load(Leaf::Solved(_)) => Action::Load(Leaf::Solved(0)),
            other => other,
        };
        sorted.push((depth, kind, instruction));
    }
    sorted.sort_by_key(|&(depth, kind, _)| (depth, kind));
    // Costly functions share a run only if neither can depend on the other.
    let runs = sorted.chunk_by(|a, b| a.1 == b.1 && (a.0 == b.0 || !is_costly(a.1)));
    runs.map(|run| (run[0].1, run.iter().map(|&(.., instruction)| instruction).collect())).collect()
}

/// Whether the action has a vector form that is worth waiting for.
fn is_costly(action: Action) -> bool {
    matches!(
        action,
        Action::SinCos
            | Action::Apply(Exp | Ln | Tanh | Sigmoid | Sin | Cos | Tan | Atan | Softplus)
    )
}

struct Call<'a> {
    tape: &'a mut Single,
    stage: usize,
    variables: [&'a [f64]; 2],
    data: &'a Data,
    results: &'a mut [f64],
}

impl Job for Call<'_> {
    #[inline(always)]
    fn run<S: InstructionSet>(self, simd: S) {
        let Self { tape, stage, variables: [state, control], data, results } = self;
        let values = &mut tape.values[tape.start..];
        for run in &tape.runs {
            match run.action {
                Action::Load(Leaf::State(_)) => run.load(values, |i| state[i]),
                Action::Load(Leaf::Control(_)) => run.load(values, |i| control[i]),
                Action::Load(Leaf::Table(_)) => run.load(values, |i| data.tables[i][stage]),
                Action::Load(Leaf::Input(_)) => run.load(values, |i| data.inputs[i]),
                Action::Load(Leaf::Solved(_)) => {
                    run.load(values, |i| data.solved[stage * data.solved_width + i])
                }
                Action::Load(Leaf::Costate(..) | Leaf::Weight(..)) => {
                    unreachable!("only a batch has weights")
                }
                Action::Pick(list) => {
                    run.scalars(values, |[p, _], [a, ..]| item(&data.lists[list as usize], p * a));
                }
                Action::Locate(list) => run.scalars(values, |[p, _], [a, ..]| {
                    knots_passed(&data.lists[list as usize], p * a)
                }),
                Action::Load(Leaf::Stage) => run.load(values, |_| stage as f64),
                Action::Sum => run.scalars(values, |[p, q], [a, b, c, d]| p * a * b + q * c * d),
                Action::Select => {
                    run.scalars(values, |[p, q], [a, b, c, _]| if b == 0.0 { q * c } else { p * a })
                }
                Action::Apply(Exp) => run.vectors(simd, values, Exp),
                Action::Apply(Ln) => run.vectors(simd, values, Ln),
                Action::Apply(Tanh) => run.vectors(simd, values, Tanh),
                Action::Apply(Sigmoid) => run.vectors(simd, values, Sigmoid),
                Action::Apply(Sin) => run.vectors(simd, values, Sin),
                Action::Apply(Cos) => run.vectors(simd, values, Cos),
                Action::Apply(Tan) => run.vectors(simd, values, Tan),
                Action::Apply(Atan) => run.vectors(simd, values, Atan),
                Action::Apply(Softplus) => run.vectors(simd, values, Softplus),
                Action::Apply(function) => {
                    run.scalars(values, |[p, q], [a, _, c, _]| function.of(p * a, q * c));
                }
                Action::SinCos => {
                    for first in (0..run.operands.len()).step_by(S::F64_LANES) {
                        let [sin, cos] = run.gather(simd, values, first).sin_cos();
                        sin.write(&mut values[run.results.start + first..]);
                        cos.write(&mut values[run.results.start + first + run.operands.len()..]);
                    }
                }
            }
        }
        for (result, output) in results.iter_mut().zip(&tape.outputs) {
            *result = output.scale * values[output.value as usize];
        }
    }
}

impl Run {
    #[inline(always)]
    fn load(&self, values: &mut [f64], input: impl Fn(usize) -> f64) {
        for (value, operands) in values[self.results.clone()].iter_mut().zip(&self.operands) {
            *value = input(operands.slots[0] as usize);
        }
    }

    #[inline(always)]
    fn scalars(&self, values: &mut [f64], formula: impl Fn([f64; 2], [f64; 4]) -> f64) {
        for (result, operands) in (self.results.start..).zip(&self.operands) {
            let [a, b, c, d] = operands.slots;
            let read = |slot: u32| values[slot as usize];
            values[result] = formula(operands.factors, [read(a), read(b), read(c), read(d)]);
        }
    }

    /// `function` must be a constant, so that the loop is compiled for it alone.
    #[inline(always)]
    fn vectors<S: InstructionSet>(&self, simd: S, values: &mut [f64], function: Function) {
        for first in (0..self.operands.len()).step_by(S::F64_LANES) {
            let x = self.gather(simd, values, first);
            x.apply(function, x).write(&mut values[self.results.start + first..]);
        }
    }

    /// The arguments of a vector of functions, from instruction `first` on.
    #[inline(always)]
    fn gather<S: InstructionSet>(&self, simd: S, values: &[f64], first: usize) -> Lanes<S> {
        let mut lanes = Lanes::splat(simd, 0.0);
        let group = &self.operands[first..][..S::F64_LANES];
        for (lane, operands) in lanes.numbers_mut().iter_mut().zip(group) {
            *lane = operands.factors[0] * values[operands.slots[0] as usize];
        }
        lanes
    }
}
