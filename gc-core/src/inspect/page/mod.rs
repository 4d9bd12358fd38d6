//! The page that steps through a recording.
//!
//! `scene` chooses what to draw, `steps` turns the collector's events into steps, and `sentences`
//! puts each into words. The scripts get all that as JSON, and decide nothing about the collection.

mod scene;
mod sentences;
mod steps;

use serde_json::json;

use super::Recording;
use scene::Scene;

const TEMPLATE: &str = include_str!("page.html");
const STYLE: &str = include_str!("page.css");
const SCRIPTS: [&str; 4] = [
    include_str!("state.js"),
    include_str!("board.js"),
    include_str!("arrows.js"),
    include_str!("controls.js"),
];

pub(super) fn html(recording: &Recording) -> String {
    let mut scene = Scene::of(recording);
    let steps = steps::of(recording, &mut scene);
    // Escapes `<`, so that no label can close the script element or open an HTML comment.
    let data = json!({ "scene": scene, "steps": steps }).to_string().replace('<', "\\u003c");
    // The data goes in last, so that no label is taken for a placeholder.
    TEMPLATE
        .replace("<!-- style -->", &format!("<style>\n{STYLE}</style>"))
        .replace("<!-- scripts -->", &format!("<script>\n{}</script>", SCRIPTS.join("\n")))
        .replace("\"recording goes here\"", &data)
}

pub(super) fn log(recording: &Recording) -> String {
    let mut scene = Scene::of(recording);
    let steps = steps::of(recording, &mut scene);
    let lines = scene.notes.into_iter().chain(steps.into_iter().map(|step| step.text));
    lines.collect::<Vec<_>>().join("\n")
}
