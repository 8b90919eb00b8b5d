// A ranked run from the .proto alone: npm install && node bot.js [HOST:PORT] [NAME]
const path = require("node:path");
const grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");

const [address = "127.0.0.1:50051", name = "node"] = process.argv.slice(2);
const definition = loader.loadSync(path.join(__dirname, "../../proto/arena/v1/arena.proto"), { longs: String });
const { Arena } = grpc.loadPackageDefinition(definition).arena.v1;
const client = new Arena(address, grpc.credentials.createInsecure(), { "grpc.enable_http_proxy": 0 });

const metadata = new grpc.Metadata();
if (process.env.ARENA_TOKEN) metadata.set("authorization", `Bearer ${process.env.ARENA_TOKEN}`);

// The first legal move of left, down, right and up. Slot i has its board at 16 * i in turn.boards.
const choose = (legal) => [3, 2, 1, 0].find((move) => (legal >> move) & 1) ?? 0;

const stream = client.play(metadata);
stream.write({ join: { name, game: "2048", ranked: true, width: 1000 } });
stream.on("data", ({ turn, summary }) => {
  if (turn?.legal?.some(Boolean)) stream.write({ moves: { serial: turn.serial, moves: turn.legal.map(choose) } });
  if (summary) console.log(`${summary.stats.games} games, mean ${Math.round(summary.stats.mean)}`);
});
stream.on("error", (error) => {
  console.error(error.details);
  process.exitCode = 1;
});
stream.on("status", () => client.close());
