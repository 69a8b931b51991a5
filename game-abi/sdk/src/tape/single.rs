//! A tape that evaluates one stage, as a rollout must.
//!
//! Arithmetic is scalar. Costly functions wait until no arithmetic is left to do, and then those of
//! one kind share a vector: six robots' motors take one `tanh`.

use std::ops::Range;

use super::lanes::{InstructionSet, Job, Lanes, Path};
use super::schedule::{Action, Instruction, Output, Schedule};
use crate::graph::{Function, Input};

#[derive(Debug)]
pub(crate) struct Single {
    instructions: Vec<Instruction>,
    /// Stretches of `instructions` with the same action.
    runs: Vec<(Action, Range<usize>)>,
    outputs: Vec<Output>,
    /// The unit, the states, the controls, and then each instruction's results.
    values: Vec<f64>,
    path: Path,
}

impl Single {
    pub fn new(schedule: &Schedule, states: usize, controls: usize, path: Path) -> Self {
        let offset = (states + controls) as u32;
        let mut slots: Vec<_> = (offset..).take(schedule.value_count).collect();
        slots[0] = 0;
        // For each value, the costly functions on the longest way to it, and the steps since.
        let mut depths = vec![(0, 0); schedule.value_count];
        let mut sorted = Vec::new();
        for &instruction in &schedule.instructions {
            let Instruction { action, result, operands, .. } = instruction;
            let result = result as usize;
            match action {
                Action::Load(Input::State(i)) => slots[result] = 1 + i,
                Action::Load(Input::Control(i)) => slots[result] = 1 + states as u32 + i,
                _ => {
                    let deepest = operands.iter().map(|&x| depths[x as usize]).max();
                    let (costly, steps) = deepest.unwrap_or_default();
                    let depth =
                        if is_costly(action) { (costly + 1, 0) } else { (costly, steps + 1) };
                    depths[result..=result + usize::from(action == Action::SinCos)].fill(depth);
                    let operands = operands.map(|x| slots[x as usize]);
                    sorted.push((
                        depth,
                        Instruction { result: slots[result], operands, ..instruction },
                    ));
                }
            }
        }
        sorted.sort_by_key(|&(depth, instruction)| (depth, instruction.action));

        // Costly functions share a run only if neither can depend on the other.
        let together = |(a, first): &(_, Instruction), (b, second): &(_, Instruction)| {
            first.action == second.action && (a == b || !is_costly(first.action))
        };
        let runs = sorted.chunk_by(together).scan(0, |end, run| {
            let start = std::mem::replace(end, *end + run.len());
            Some((run[0].1.action, start..*end))
        });
        let outputs = schedule.outputs.iter();
        Self {
            runs: runs.collect(),
            instructions: sorted.into_iter().map(|(_, instruction)| instruction).collect(),
            outputs: outputs.map(|&x| Output { value: slots[x.value as usize], ..x }).collect(),
            values: vec![1.0; offset as usize + schedule.value_count],
            path,
        }
    }

    pub fn run(
        &mut self,
        stage: usize,
        variables: [&[f64]; 2],
        tables: &[Vec<f64>],
        results: &mut [f64],
    ) {
        self.path.run(Run { tape: self, stage, variables, tables, results });
    }
}

/// Whether the action has a vector form that is worth waiting for.
fn is_costly(action: Action) -> bool {
    use Function::{Atan, Cos, Exp, Ln, Sigmoid, Sin, Tan, Tanh};
    matches!(
        action,
        Action::SinCos | Action::Apply(Exp | Ln | Tanh | Sigmoid | Sin | Cos | Tan | Atan)
    )
}

struct Run<'a> {
    tape: &'a mut Single,
    stage: usize,
    variables: [&'a [f64]; 2],
    tables: &'a [Vec<f64>],
    results: &'a mut [f64],
}

impl Job for Run<'_> {
    #[inline(always)]
    fn run<S: InstructionSet>(self, simd: S) {
        let Single { instructions, runs, outputs, values, .. } = self.tape;
        let values = values.as_mut_slice();
        let [state, control] = self.variables;
        values[1..][..state.len()].copy_from_slice(state);
        values[1 + state.len()..][..control.len()].copy_from_slice(control);
        for (action, range) in runs.iter() {
            let run = &instructions[range.clone()];
            match *action {
                Action::Sum => scalars(values, run, |[p, q], [a, b, c, d]| p * a * b + q * c * d),
                Action::Select => {
                    scalars(
                        values,
                        run,
                        |[p, q], [a, b, c, _]| if b == 0.0 { q * c } else { p * a },
                    );
                }
                Action::Load(Input::Table(table)) => {
                    scalars(values, run, |_, _| self.tables[table as usize][self.stage]);
                }
                Action::Load(_) => scalars(values, run, |_, _| self.stage as f64),
                Action::Apply(function) if !is_costly(*action) => {
                    scalars(values, run, |[p, q], [a, _, c, _]| function.of(p * a, q * c));
                }
                Action::Apply(function) => {
                    for group in run.chunks(S::F64_LANES) {
                        let x = gather(simd, values, group);
                        scatter(values, group, 0, x.apply(function, x));
                    }
                }
                Action::SinCos => {
                    for group in run.chunks(S::F64_LANES) {
                        let [sin, cos] = gather(simd, values, group).sin_cos();
                        scatter(values, group, 0, sin);
                        scatter(values, group, 1, cos);
                    }
                }
            }
        }
        for (result, output) in self.results.iter_mut().zip(outputs.iter()) {
            *result = output.scale * values[output.value as usize];
        }
    }
}

#[inline(always)]
fn scalars(values: &mut [f64], run: &[Instruction], formula: impl Fn([f64; 2], [f64; 4]) -> f64) {
    for &Instruction { result, operands: [a, b, c, d], factors, .. } in run {
        let operands =
            [values[a as usize], values[b as usize], values[c as usize], values[d as usize]];
        values[result as usize] = formula(factors, operands);
    }
}

#[inline(always)]
fn gather<S: InstructionSet>(simd: S, values: &[f64], group: &[Instruction]) -> Lanes<S> {
    let mut lanes = Lanes::splat(simd, 1.0);
    for (lane, instruction) in lanes.numbers_mut().iter_mut().zip(group) {
        *lane = instruction.factors[0] * values[instruction.operands[0] as usize];
    }
    lanes
}

/// Writes each instruction's first or second result.
#[inline(always)]
fn scatter<S: InstructionSet>(
    values: &mut [f64],
    group: &[Instruction],
    which: usize,
    lanes: Lanes<S>,
) {
    for (&lane, instruction) in lanes.numbers().iter().zip(group) {
        values[instruction.result as usize + which] = lane;
    }
}
