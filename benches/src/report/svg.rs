//! The few shapes that the charts need, in colours that read on a light page and on a dark one.

/// Text, and the bars of contestants that collect nothing.
pub const GREY: &str = "#768390";
/// gc-core.
pub const BLUE: &str = "#2f81f7";
/// Other collectors.
pub const ORANGE: &str = "#db6d28";
/// Further series.
pub const GREEN: &str = "#2da44e";
/// gc-core's last release, and further series.
pub const PURPLE: &str = "#a371f7";

/// A drawing with no background.
#[derive(Default)]
pub struct Svg(String);

impl Svg {
    /// Writes `text`, which must hold no markup, with more SVG `attributes`.
    pub fn text(&mut self, (x, y): (f64, f64), attributes: &str, text: &str) {
        self.0 += &format!("<text x='{x:.1}' y='{y:.1}' {attributes}>{text}</text>\n");
    }

    /// Draws a horizontal bar from its top left corner.
    pub fn bar(&mut self, (x, y): (f64, f64), length: f64, colour: &str) {
        self.0 +=
            &format!("<rect x='{x}' y='{y}' width='{length:.1}' height='12' fill='{colour}'/>\n");
    }

    /// Joins the points.
    pub fn line(&mut self, points: &[(f64, f64)], colour: &str, width: f64) {
        let points: Vec<_> = points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        self.0 += &format!(
            "<polyline points='{}' fill='none' stroke='{colour}' stroke-width='{width}'/>\n",
            points.join(" ")
        );
    }

    /// The whole file.
    pub fn finish(self, (width, height): (f64, f64), title: &str) -> String {
        format!(
            "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' \
             viewBox='0 0 {width} {height}' role='img' font-family='sans-serif' font-size='12' \
             fill='{GREY}'>\n<title>{title}</title>\n{}</svg>\n",
            self.0
        )
    }
}
