// A bot's page.
const HIGHLIGHTS = ["best", "median", "worst"];

function botFacts(standing, runs) {
  const fact = (title, value, more) => html("div", {}, html("span", { class: "muted" }, title), html("b", {}, value), muted(more));
  const { illegal, timeout, crash } = standing.forfeits;
  const [best, worst] = standing.rank_range;
  const speed = runs.find((run) => run.counts)?.speed;
  return html(
    "div",
    { class: "facts" },
    fact("Rank", standing.rank, `of ${standing.of}${best < worst ? `, plausibly ${best} to ${worst}` : ""}`),
    fact("Mean score", whole(standing.mean), standing.mean_ci?.map(whole).join(" to ")),
    fact("Wins", percent(standing.win_rate), standing.win_rate_ci.map(percent).join(" to ")),
    fact("Best", whole(standing.max), `in ${whole(standing.games)} games`),
    fact("Forfeits", illegal + timeout + crash, `${illegal} illegal, ${timeout} timeout, ${crash} crash`),
    speed && fact("Speed", short(speed), "moves a second, ranked"),
  );
}

function runsTable(runs) {
  const state = (run) => (run.counts || run.state !== "complete") && html("span", { class: "tag" }, run.counts ? "counts" : run.state);
  const rows = runs.map((run) => [
    [run.ranked ? "ranked " : "training ", state(run), muted(when(run.started))],
    ...(run.games ? [whole(run.games), whole(run.mean), run.forfeits, run.speed && short(run.speed)] : ["", "", "", ""]),
  ]);
  return table(["Run", "Games", "Mean", "Forfeits", "Moves/s"], rows);
}

function botView(query) {
  const profile = findBot(DATA.profiles, query.get("game"), query.get("name"));
  if (!profile) return null;
  const { game, name, curve, scores, runs } = profile;
  const standing = DATA.standings.find((row) => row.game === game && row.name === name);
  const button = (text, href) => html("a", { class: "button", href }, text);
  const rates = Object.entries(curve.reached).map(([label, ys], i) => ({ label, xs: curve.episodes, ys, colour: colour(i) }));
  document.title = `${name} · arena`;
  return [
    card(
      null,
      html("h1", {}, named(name), " ", html("span", { class: "tag" }, game)),
      standing ? botFacts(standing, runs) : muted("No complete ranked run yet."),
      standing && html(
        "div",
        { class: "row" },
        HIGHLIGHTS.map((which) => button(`Replay ${which}`, link("replay", { game, name, which }))),
        button("Compare", link("compare", { game_a: game, a: name })),
      ),
    ),
    html(
      "div",
      { class: "grid" },
      card("Mean score in training, with its 95% interval", meanChart([profile])),
      rates.length > 0 && card("Training episodes that reached each tile", rateChart(rates)),
      scores && card("Ranked games, by score", histogram(scores)),
      card("Latest runs", runsTable(runs)),
    ),
  ];
}
