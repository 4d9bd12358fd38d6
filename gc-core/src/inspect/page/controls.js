// The buttons, the slider, the keys and the log. All that they do is choose which step to show.
/* global board, drawArrows, element, fitBoard, legendOfArrows, legendOfCells, paintBoard */
/* global scene, stateAt, steps */

const byId = (id) => document.getElementById(id);
const lastStep = steps.length - 1;
const view = { position: 0, hovered: null, timer: null };

function redrawArrows(state = stateAt(view.position)) {
  drawArrows(state, steps[view.position], {
    all: byId("all-arrows").checked,
    hovered: view.hovered,
  });
}

function show(position) {
  const lines = byId("log").children;
  lines[view.position].removeAttribute("aria-current");
  view.position = Math.max(0, Math.min(position, lastStep));
  const [state, step, line] = [stateAt(view.position), steps[view.position], lines[view.position]];
  byId("sentence").textContent = step.text;
  byId("slider").value = view.position;
  byId("position").textContent = `${view.position} / ${lastStep}`;
  byId("first").ariaDisabled = byId("back").ariaDisabled = view.position === 0;
  byId("last").ariaDisabled = byId("forward").ariaDisabled = view.position === lastStep;
  line.setAttribute("aria-current", "step");
  const pane = byId("log").parentNode;
  pane.scrollTop = line.offsetTop - pane.clientHeight / 2;
  paintBoard(state, step);
  redrawArrows(state);
}

function pause() {
  clearTimeout(view.timer);
  view.timer = null;
  byId("play").textContent = "Play";
}

function playOn() {
  show(view.position === lastStep ? 0 : view.position + 1);
  if (view.position === lastStep) return pause();
  view.timer = setTimeout(playOn, Number(byId("speed").value));
  byId("play").textContent = "Pause";
}

function goTo(position) {
  pause();
  show(position);
}

const COMMANDS = [
  { button: "first", key: "Home", run: () => goTo(0) },
  { button: "back", key: "ArrowLeft", run: () => goTo(view.position - 1) },
  { button: "play", key: " ", run: () => (view.timer === null ? playOn() : pause()) },
  { button: "forward", key: "ArrowRight", run: () => goTo(view.position + 1) },
  { button: "last", key: "End", run: () => goTo(lastStep) },
];

function onKey(event) {
  const command = COMMANDS.find(({ key }) => key === event.key);
  const isForControl = event.key === " " && event.target.matches("button, select, [type=checkbox]");
  if (!command || isForControl || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  command.run();
}

function hover(cell) {
  const hovered = cell?.dataset.object ? Number(cell.dataset.object) : null;
  if (hovered === view.hovered) return;
  view.hovered = hovered;
  redrawArrows();
}

function start() {
  const title = `A ${scene.young ? "young" : "full"} collection: ${scene.plan}`;
  document.title = byId("title").textContent = title;
  byId("notes").textContent = scene.notes.join(" ");
  byId("legend").append(...legendOfCells(), ...legendOfArrows());
  byId("slider").max = lastStep;
  steps.forEach(({ text }, position) => {
    const line = element("li", "", text);
    line.addEventListener("click", () => goTo(position));
    byId("log").append(line);
  });

  for (const { button, run } of COMMANDS) byId(button).addEventListener("click", run);
  byId("slider").addEventListener("input", (event) => goTo(Number(event.target.value)));
  byId("all-arrows").addEventListener("change", () => redrawArrows());
  board.addEventListener("pointerover", (event) => hover(event.target.closest(".cell")));
  board.addEventListener("pointerleave", () => hover(null));
  document.addEventListener("keydown", onKey);
  window.addEventListener("resize", () => {
    fitBoard();
    show(view.position);
  });

  byId("all-arrows").checked = fitBoard();
  show(0);
}

start();
