// The replay player.
const TILE_COLOURS = "eee4da ede0c8 f2b179 f59563 f67c5f f65e3b edcf72 edcc61 edc850 edc53f edc22e".split(" ");
const BEYOND_A_WIN = "8f5fd1 5c7cd6 2f93a3 2e8b57 2b2a26".split(" ");
const ENDINGS = { finished: "no move left", illegal: "illegal move", timeout: "timeout", crash: "crash" };
const SPEEDS = [1, 2, 5, 10, 30, 100, 500];

const placed = (cell) => `--row:${cell >> 2};--column:${cell & 3};`;

// The familiar colours, stretched so that the winning tile of either game is gold.
function tileElement(replay, value, cell) {
  const [index, win] = [replay.tiles.indexOf(value), replay.tiles.indexOf(replay.win)];
  const shade = Math.round(((index - 1) * (TILE_COLOURS.length - 1)) / (win - 1));
  const background = index > win ? BEYOND_A_WIN[Math.min(index - win, BEYOND_A_WIN.length) - 1] : TILE_COLOURS[shade];
  const size = Math.min(10, 26 / String(value).length);
  const style = `${placed(cell)}background:#${background};color:${index > win ? "#fff" : "#453c30"};font-size:${size}cqw`;
  return html("div", { class: "tile", "data-cell": cell, style }, value);
}

function drawBoard(element, replay, frame, previous, milliseconds) {
  const tiles = frame.board.map((value, cell) => value && tileElement(replay, value, cell));
  element.replaceChildren(...frame.board.map((_, cell) => html("div", { style: placed(cell) })), ...tiles.filter(Boolean));
  if (!previous || milliseconds < 30 || matchMedia("(prefers-reduced-motion: reduce)").matches) return;
  const { paths, merged } = slideTiles(previous.board, frame.move, replay.tiles);
  const sliding = { duration: 0.6 * milliseconds, easing: "ease-out" };
  for (const [from, to] of paths) {
    // Tiles that merge slide as ghosts, and then give way to the new one.
    const ghost = merged.includes(to) && tileElement(replay, previous.board[from], to);
    const start = `translate(${((from & 3) - (to & 3)) * 24.4}cqw, ${((from >> 2) - (to >> 2)) * 24.4}cqw)`;
    if (ghost) element.append(fill(ghost, { class: "ghost" }, []));
    (ghost || tiles[to]).animate({ transform: [start, "none"] }, sliding).onfinish = () => ghost && ghost.remove();
  }
  const appearing = { delay: sliding.duration, duration: 0.4 * milliseconds, fill: "backwards" };
  for (const cell of merged) tiles[cell].animate({ opacity: [0, 1, 1, 1, 1], transform: ["scale(1.15)", "none"] }, appearing);
  tiles[frame.cell].animate({ transform: ["scale(0)", "none"] }, appearing);
}

function player(replay) {
  const frames = unfold(replay);
  const last = frames.length - 1;
  let step = 0;
  let timer = null;
  const board = html("div", { class: "board", id: "board" });
  const [position, score] = [html("span", { id: "position" }), html("b", { id: "score" })];
  const scrubber = html("input", { type: "range", min: 0, max: last, "aria-label": "Move", oninput: () => jump(+scrubber.value) });
  const speed = html("select", { "aria-label": "Speed" }, SPEEDS.map((value) => html("option", { value, selected: value === 5 }, `${value}/s`)));
  const toggle = html("button", { class: "primary", id: "play", onclick: () => (timer ? pause() : play()) }, "Play");

  function show(target, milliseconds) {
    const previous = target === step + 1 && target <= last && frames[step];
    step = scrubber.value = Math.max(0, Math.min(target, last));
    drawBoard(board, replay, frames[step], previous, milliseconds);
    const what = step === last ? ENDINGS[replay.reason] : (MOVE_NAMES[frames[step].move] ?? "start");
    position.textContent = `Move ${whole(step)} of ${whole(last)}: ${what}`;
    score.textContent = whole(frames[step].score);
  }
  function pause() {
    clearTimeout(timer);
    timer = null;
    toggle.textContent = "Play";
  }
  function tick() {
    const stride = Math.ceil(speed.value / 50);
    const milliseconds = (1000 * stride) / speed.value;
    show(step + stride, Math.min(milliseconds, 200));
    if (step < last && board.isConnected) timer = setTimeout(tick, milliseconds);
    else pause();
  }
  function play() {
    if (step === last) show(0, 0);
    toggle.textContent = "Pause";
    tick();
  }
  function jump(target) {
    pause();
    show(target, 200);
  }

  const moves = { Home: () => jump(0), ArrowLeft: () => jump(step - 1), ArrowRight: () => jump(step + 1), End: () => jump(last) };
  const keys = { ...moves, ArrowUp: () => jump(step - 100), ArrowDown: () => jump(step + 100), " ": toggle.onclick };
  document.onkeydown = (event) => {
    if (!keys[event.key] || event.altKey || event.metaKey || event.target.matches("select, [type=number]")) return;
    if (event.key === " " && event.target.matches("button")) return;
    event.preventDefault();
    keys[event.key]();
  };
  const button = (text, label, key) => html("button", { "aria-label": label, title: label, onclick: moves[key] }, text);
  show(0, 0);
  return [
    html("div", { class: "readout" }, position, html("span", {}, "Score ", score)),
    board,
    scrubber,
    html("div", { class: "row" }, button("«", "First move", "Home"), button("‹", "Step back", "ArrowLeft"), toggle,
      button("›", "Step forward", "ArrowRight"), button("»", "Last move", "End"), speed),
    html("p", { class: "muted note" }, "Keys: ← → step, ↑ ↓ jump 100, Home, End, and space to play."),
  ];
}

function replayView(query) {
  const which = query.get("which") ?? "best";
  const replay = findBot(DATA.replays.filter((one) => one.which === which), query.get("game"), query.get("name"));
  if (!replay) return null;
  const { game, name, number } = replay;
  const to = (which) => link("replay", { game, name, which });
  const anyGame = html("input", {
    type: "number", min: 0, max: findBot(DATA.standings, game, name).games - 1, value: number, required: true, "aria-label": "Game number",
    onchange: () => anyGame.reportValidity() && location.assign(to(anyGame.valueAsNumber)),
  });
  document.title = `${name}, game ${number} · arena`;
  return html(
    "section",
    { class: "card player" },
    html("h2", {}, html("a", { href: link("bot", { game, name }) }, named(name)), ` game ${number} `, html("span", { class: "tag" }, game)),
    html("div", { class: "row" },
      HIGHLIGHTS.map((one) => html("a", { class: "button", href: to(one), "aria-current": one === which && "page" }, one)),
      DATA.live && anyGame),
    player(replay),
  );
}
