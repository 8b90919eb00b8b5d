// Unfolding a compact replay (see web/data.py) into boards, with the path of each tile to animate.
const BASE64 = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const MOVE_NAMES = ["up", "right", "down", "left"];

const cellOf = (move, line, depth) => [4 * depth + line, 4 * line + 3 - depth, 4 * (3 - depth) + line, 4 * line + depth][move];

// In both games, two tiles merge when their sum is a tile.
function slideTiles(board, move, tiles) {
  const slid = { after: Array(16).fill(0), reward: 0, paths: [], merged: [] };
  for (let line = 0; line < 4; line++) {
    const waiting = [0, 1, 2, 3].map((depth) => cellOf(move, line, depth)).filter((cell) => board[cell]);
    for (let depth = 0; waiting.length; depth++) {
      const to = cellOf(move, line, depth);
      const merges = waiting.length > 1 && tiles.includes(board[waiting[0]] + board[waiting[1]]);
      for (const from of waiting.splice(0, merges ? 2 : 1)) {
        slid.after[to] += board[from];
        slid.paths.push([from, to]);
      }
      if (merges) {
        slid.reward += slid.after[to];
        slid.merged.push(to);
      }
    }
  }
  return slid;
}

function unfold(replay) {
  const spawns = new Map();
  for (let i = 0, step = 0; i < replay.others.length; i += 2) spawns.set((step += replay.others[i]), replay.others[i + 1]);
  const frames = [{ board: replay.start, score: 0 }];
  [...replay.steps].forEach((letter, step) => {
    const code = BASE64.indexOf(letter);
    const [move, cell] = [code & 3, code >> 2];
    const { after, reward } = slideTiles(frames[step].board, move, replay.tiles);
    after[cell] = spawns.get(step) ?? replay.usual;
    frames.push({ board: after, score: frames[step].score + reward, move, cell });
  });
  return frames;
}
