// A bot's page.
const HIGHLIGHTS = ["best", "median", "worst"];

function botFacts(standing, { runs, win }) {
  const fact = (title, value, more) => html("div", {}, html("span", { class: "muted" }, title), html("b", {}, value), muted(more));
  const { illegal, timeout, crash } = standing.forfeits;
  const [best, worst] = standing.rank_range;
  const speed = runs.find((run) => run.counts)?.speed;
  return html(
    "div",
    { class: "facts" },
    fact("Rank", standing.rank, `of ${standing.of}${best < worst ? `, plausibly ${best} to ${worst}` : ""}`),
    fact("Mean score", whole(standing.mean), standing.mean_ci && `95%: ${standing.mean_ci.map(whole).join(" to ")}`),
    fact(`Wins (reached ${win})`, percent(standing.win_rate), `95%: ${standing.win_rate_ci.map(percent).join(" to ")}`),
    fact("Best", whole(standing.max), `in ${whole(standing.games)} games`),
    fact("Forfeits", illegal + timeout + crash, `${illegal} illegal, ${timeout} timeout, ${crash} crash`),
    speed && fact("Speed", short(speed), "moves a second, ranked"),
  );
}

function tilesTable(tiles) {
  const rows = tiles.map(([tile, reached, low, high, ended]) => (
    [tile, html("b", {}, percent(reached)), `${percent(low)} to ${percent(high)}`, percent(ended)]));
  return table(["Tile", "Reached", "95% interval", "Ended on it"], rows);
}

function runsTable({ game, name, runs }) {
  const kind = (run) => (DATA.live && run.ranked && run.key
    ? html("a", { href: link("replay", { game, name, run: run.key, which: "best" }), title: "Replay its best game" }, "ranked")
    : run.ranked ? "ranked" : "training");
  const state = (run) => (run.counts || run.state !== "complete") && html("span", { class: "tag" }, run.counts ? "counts" : run.state);
  const rows = runs.map((run) => [
    [kind(run), " ", state(run), muted(when(run.started))],
    ...(run.games ? [whole(run.games), whole(run.mean), run.forfeits, run.speed && short(run.speed)] : ["", "", "", ""]),
  ]);
  return table(["Run", "Games", "Mean", "Forfeits", "Moves/s"], rows, runs.map((run) => run.started));
}

function botView(query) {
  const profile = findBot(DATA.profiles, query.get("game"), query.get("name"));
  if (!profile) return null;
  const { game, name, curve, result } = profile;
  const standing = DATA.standings.find((row) => row.game === game && row.name === name);
  const button = (text, href) => html("a", { class: "button", href }, text);
  const rates = Object.entries(curve.reached).map(([label, ys], i) => ({ label, xs: curve.episodes, ys, colour: colour(i) }));
  document.title = `${name} · arena`;
  return [
    card(
      null,
      html("h1", {}, named(name), " ", html("span", { class: "tag" }, game)),
      standing ? botFacts(standing, profile) : muted("No complete ranked run yet."),
      result && html(
        "div",
        { class: "row" },
        HIGHLIGHTS.map((which) => button(`Replay ${which}`, link("replay", { game, name, run: result.run, which }))),
        result.forfeit !== null && button("See a forfeit", link("replay", { game, name, run: result.run, which: result.forfeit, move: "last" })),
        button("Compare", link("compare", { game_a: game, a: name })),
      ),
    ),
    html(
      "div",
      { class: "grid" },
      result && card("Ranked games that reached each tile", tilesTable(result.tiles)),
      result && card("Ranked games, by score", histogram(result.scores)),
      card("Mean score in training, with its 95% interval", meanChart([profile])),
      rates.length > 0 && card("Training episodes that reached each tile", rateChart(rates)),
    ),
    card("Latest runs", runsTable(profile)),
  ];
}
