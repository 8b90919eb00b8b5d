// A view has the same address in both forms: /bot?name=x on a server, and #bot?name=x in a report.
const VIEWS = new Map([["bot", botView], ["compare", compareView], ["replay", replayView]]);

function route() {
  const [path, query] = (DATA.live ? location.pathname.split("/").pop() + location.search : location.hash.slice(1)).split("?");
  const home = document.getElementById("home");
  document.onkeydown = null;
  document.title = "arena";
  if (home) home.hidden = Boolean(path);
  const missing = () => card("Nothing to show here", html("p", {}, "There is no such bot or game. ", html("a", { href: DATA.live ? "./" : "#" }, "See the leaderboard.")));
  const view = path && (VIEWS.get(path)?.(new URLSearchParams(query)) ?? missing());
  document.getElementById("view").replaceChildren(html("div", {}, view));
}

if (!DATA.failed) route();
if (DATA.version) poll();
if (!DATA.live) {
  document.getElementById("status").textContent = `Report of ${when(DATA.written)}`;
  addEventListener("hashchange", () => {
    route();
    scrollTo(0, 0);
  });
}
