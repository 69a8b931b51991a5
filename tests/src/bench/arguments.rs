//! The words after `cargo bench --bench NAME --`.

use std::{env, process};

/// Filters, and switches that start with `--`.
#[derive(Debug)]
pub struct Arguments {
    filters: Vec<String>,
    switches: Vec<String>,
}

impl Arguments {
    /// Reads them, or prints `usage` and exits if a switch is not among the `known`.
    ///
    /// It also exits, quietly, under `cargo test --all-targets`, which runs benchmarks too.
    pub fn read(usage: &str, known: &[&str]) -> Self {
        let (mut switches, filters): (Vec<_>, _) =
            env::args().skip(1).partition(|word| word.starts_with('-'));
        let Some(cargos) = switches.iter().position(|switch| switch == "--bench") else {
            process::exit(0);
        };
        switches.remove(cargos);
        if let Some(unknown) = switches.iter().find(|switch| !known.contains(&switch.as_str())) {
            if unknown == "--help" || unknown == "-h" {
                println!("{usage}");
                process::exit(0);
            }
            refuse(&format!("there is no switch {unknown}\n\n{usage}"));
        }
        Self { filters, switches }
    }

    /// Whether this switch was given.
    pub fn has(&self, switch: &str) -> bool {
        self.switches.iter().any(|given| given == switch)
    }

    /// The parts whose name holds one of the filters, or all if there is none. A filter that finds
    /// nothing ends the run with a list of the names.
    pub fn select<T>(&self, mut parts: Vec<T>, name: impl Fn(&T) -> String) -> Vec<T> {
        let names: Vec<_> = parts.iter().map(&name).collect();
        let is_idle = |filter: &&String| !names.iter().any(|name| name.contains(*filter));
        if let Some(filter) = self.filters.iter().find(is_idle) {
            refuse(&format!("no name holds `{filter}`. The names are:\n  {}", names.join("\n  ")));
        }
        if !self.filters.is_empty() {
            parts.retain(|part| self.filters.iter().any(|filter| name(part).contains(filter)));
        }
        parts
    }
}

fn refuse(message: &str) -> ! {
    eprintln!("error: {message}");
    process::exit(2)
}
