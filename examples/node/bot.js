// A ranked run from the .proto alone: npm install && node bot.js [HOST:PORT] [NAME]
const crypto = require("node:crypto");
const path = require("node:path");
const grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");

const [address = "127.0.0.1:50051", name = "node"] = process.argv.slice(2);
const definition = loader.loadSync(path.join(__dirname, "../../proto/arena/v1/arena.proto"), { longs: String });
const { Arena } = grpc.loadPackageDefinition(definition).arena.v1;
const options = { "grpc.enable_http_proxy": process.env.grpc_proxy ? 1 : 0, "grpc.max_reconnect_backoff_ms": 2000 };
const client = new Arena(address, grpc.credentials.createInsecure(), options);

const metadata = new grpc.Metadata();
if (process.env.ARENA_TOKEN) metadata.set("authorization", `Bearer ${process.env.ARENA_TOKEN}`);

// The first legal move of left, down, right and up. Slot i has its board at 16 * i in turn.boards.
const choose = (legal) => [3, 2, 1, 0].find((move) => (legal >> move) & 1) ?? 0;

// Joining again with the same key goes on with the run, after a lost connection.
const join = { name, game: "2048", ranked: true, width: 1000, runKey: crypto.randomUUID() };
let triesLeft = 0;

function play() {
  const stream = client.play(metadata);
  stream.write({ join });
  stream.on("data", ({ welcome, turn, summary }) => {
    if (welcome) [join.resume, triesLeft] = [true, welcome.game.graceSeconds];
    if (turn?.legal?.some(Boolean)) stream.write({ moves: { serial: turn.serial, moves: turn.legal.map(choose) } });
    if (summary) console.log(`${summary.stats.games} games, mean ${Math.round(summary.stats.mean)}`);
  });
  stream.on("error", (error) => {
    const isAway = [grpc.status.UNAVAILABLE, grpc.status.CANCELLED].includes(error.code);
    if (isAway && triesLeft-- > 0) return setTimeout(play, 1000);
    console.error(error.details);
    process.exitCode = 1;
  });
}
play();
