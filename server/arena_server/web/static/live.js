// Who is connected, and standings that update without a reload.
const POLL_MILLISECONDS = 1000;

function showConnected(bots) {
  const rows = bots.map(({ name, game, ranked, ended, games, speed, recent }) => [
    html("a", { href: link("bot", { game, name }) }, named(name)),
    `${game}, ${ranked ? "ranked" : "training"}`,
    html("progress", games ? { value: ended, max: games } : {}),
    games ? `${whole(ended)} of ${whole(games)}` : whole(ended),
    short(speed),
    recent && whole(recent.mean),
    recent && percent(recent.wins),
  ]);
  const section = document.getElementById("live");
  section.hidden = !bots.length;
  section.replaceChildren(html("h2", {}, "Playing now"), table(["Bot", "Run", "Progress", "Games", "Moves/s", "Recent mean", "Wins"], rows));
}

async function poll() {
  const status = document.getElementById("status");
  let pause = POLL_MILLISECONDS;
  try {
    if (!document.hidden) {
      const update = await (await fetch(link("live", { version: DATA.version }))).json();
      showConnected(update.bots);
      if (update.version) {
        DATA.version = update.version;
        document.getElementById("standings").innerHTML = update.standings; // The server escaped it.
      }
      status.textContent = `Live, ${update.bots.length} connected`;
    }
  } catch {
    showConnected([]);
    status.textContent = "The server is not answering";
    pause *= 5;
  }
  setTimeout(poll, pause);
}
