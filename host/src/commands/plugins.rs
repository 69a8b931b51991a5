//! `host plugins`.

use clap::Args;
use serde::Serialize;
use stagewise_runtime::Result;
use stagewise_runtime::plugin::{Image, search};
use stagewise_runtime::text::columns;

use crate::console;

/// List the games that can be found by name, and where
#[derive(Args)]
pub(crate) struct Plugins {
    /// Print JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Found {
    name: String,
    plugin: String,
    /// Whether an earlier library has the same name, so that only a path reaches this one.
    shadowed: bool,
}

impl Plugins {
    /// Reads each library's list of exports, and runs none of their code.
    pub(crate) fn run(&self) -> Result<bool> {
        let mut games: Vec<Found> = Vec::new();
        for location in search::libraries() {
            match Image::read(&location).and_then(|image| image.inspect()) {
                Ok(()) => {
                    let name = location.name().unwrap_or_default();
                    let shadowed = games.iter().any(|earlier| earlier.name == name);
                    games.push(Found { name, plugin: location.to_string(), shadowed });
                }
                Err(error) => tracing::info!(reason = error.to_string(), "left out"),
            }
        }
        let folders: Vec<_> = search::folders().iter().map(|f| f.display().to_string()).collect();
        if self.json {
            console::print_json(&serde_json::json!({"games": games, "folders": folders}))?;
        } else {
            console::print(&render(games, &folders))?;
        }
        Ok(true)
    }
}

fn render(games: Vec<Found>, folders: &[String]) -> String {
    let row = |Found { name, plugin, shadowed }| {
        vec![name, if shadowed { plugin + " (hidden by the one above)" } else { plugin }]
    };
    let mut rows: Vec<_> = games.into_iter().map(row).collect();
    rows.sort_by(|a, b| a[0].cmp(&b[0]));
    let games = if rows.is_empty() { "  none\n".to_owned() } else { columns(&rows, 2) };
    let (variable, folders) = (search::PATH_VARIABLE, folders.join("\n  "));
    format!("Games\n{games}\nFolders searched (add yours to {variable})\n  {folders}\n")
}
