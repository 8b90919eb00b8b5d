// A judge's view of some games. The board of step n is the one before move n + 1.
const lossText = (loss) => (loss >= 100 ? whole(loss) : loss >= 0.05 ? loss.toFixed(1) : "under 0.1");

// The judge's value of each board that has a move, with a cursor, and a mark for each mistake.
function valueChart(values, mistakes, jump) {
  const axes = { label: "The judge's value along the game", xMost: Math.max(values.length, 5), xTitle: "move" };
  let scale = null;
  const cursor = svg("line", { class: "cursor" });
  const element = chart({ ...axes, yMost: values.reduce((a, b) => Math.max(a, b), 1) }, (x, y) => {
    scale = x;
    fill(cursor, { y1: y(0), y2: 0 }, []);
    const mark = ({ step, rank, loss }) => svg(
      "g",
      { class: "mark", transform: `translate(${x(step - 1)} ${y(values[step - 1])})`, "data-step": step - 1 },
      svg("title", {}, `Move ${whole(step)} lost ${lossText(loss)}`),
      svg("circle", { r: 6 }),
      svg("text", { y: y(values[step - 1]) < 26 ? 20 : -9, "text-anchor": "middle" }, rank),
    );
    const points = values.map((value, step) => `${x(step).toFixed(1)},${y(value).toFixed(1)}`).join(" ");
    return [svg("polyline", { points, fill: "none", stroke: colour(0), "stroke-width": 1.5 }), cursor, mistakes.map(mark).reverse()];
  });
  element.classList.add("steering");
  element.onclick = ({ target, clientX }) => {
    const { x } = new DOMPoint(clientX, 0).matrixTransform(element.getScreenCTM().inverse());
    jump(+(target.closest(".mark")?.dataset.step ?? Math.round((x - scale(0)) / (scale(1) - scale(0)))));
  };
  return { element, point: (step) => fill(cursor, { x1: scale(step), x2: scale(step) }, []) };
}

function reviewView(query) {
  const { title, summary, games } = DATA.review;
  const mistakes = DATA.review.mistakes.map((mistake, i) => ({ ...mistake, rank: i + 1 }));
  const number = query.has("game") ? +query.get("game") : (mistakes[0]?.game ?? +Object.keys(games)[0]);
  const game = games[number];
  if (!game) return card("Nothing to show here", html("p", {}, "This review has no such game. ", html("a", { href: "#" }, "See its costliest move.")));
  const own = mistakes.filter((mistake) => mistake.game === number);
  const to = (game, move) => link("review", { game, move });
  const played = [...game.steps].map((letter) => BASE64.indexOf(letter) & 3);
  let nextLoss = 0;
  const losses = played.map((move, step) => (move === +game.best[step] ? 0 : game.losses[nextLoss++]));

  const go = (mistake) => (event) => {
    if (mistake.game !== number || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    steps.jump(mistake.step - 1);
    steps.board.scrollIntoView({ block: "nearest" });
  };
  const links = mistakes.map((one) => html("a", { href: to(one.game, one.step - 1), onclick: go(one) }, `${one.rank}. Game ${whole(one.game)}, move ${whole(one.step)}`));
  const rows = mistakes.map((one, i) => [links[i], one.played, one.best, lossText(one.loss)]);
  const curve = valueChart(game.values, own, (step) => steps.jump(step));
  const verdict = html("p", { id: "judgement", role: "status" });

  function judge(step) {
    curve.point(step);
    mistakes.forEach((one, i) => links[i].closest("tr")?.classList.toggle("chosen", one.game === number && one.step === step + 1));
    const [move, best] = [played[step], +game.best[step]];
    verdict.textContent = step === played.length ? "" : `Next, move ${whole(step + 1)} is ${MOVE_NAMES[move]}. ${move === best
      ? `The judge agrees, and values it at ${whole(game.values[step])}.`
      : `The judge prefers ${MOVE_NAMES[best]}, worth ${whole(game.values[step])}. The loss is ${lossText(losses[step])}.`}`;
    if (step === played.length) return [];
    return move === best ? [arrow(move, "good", "played")] : [arrow(move, "bad", "played"), arrow(best, "good", "better")];
  }
  const list = rows.length ? table(["Move", "Played", "Better", "Loss"], rows) : muted("The judge would have played every one of these moves.");
  const steps = player(game, query.get("move") ?? (own[0]?.step ?? 1) - 1, (move) => to(number, move), judge);
  document.title = `Review of ${title} · arena`;
  return [
    card(null, html("h1", {}, "Review of ", named(title)), muted(summary)),
    html(
      "div",
      { class: "grid review" },
      html("section", { class: "card player" }, html("h2", {}, `Game ${whole(number)}`), verdict, steps.elements),
      html(
        "div",
        {},
        card(`The judge's value along game ${whole(number)}`, curve.element,
          html("p", { class: "muted note" }, "A value is the reward that the judge expects from there on. The dots are the moves listed below. Click to go to a move.")),
        card("The costliest moves", list, rows.length > 0 && html("p", { class: "muted note" }, "Loss: the judge's value of the better move, less that of the one played.")),
      ),
    ),
  ];
}
