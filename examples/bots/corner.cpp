// g++ -O2 -o corner examples/bots/corner.cpp && arena bot --exec ./corner
//
// Reads a board a line, and answers with the first legal move of left, down, right and up.
#include <array>
#include <iostream>

using Board = std::array<long, 16>;

// In 2048, a move is legal when some tile has an empty cell or its equal next to it that way.
bool legal(const Board& board, int down, int right) {
    for (int cell = 0; cell < 16; cell++) {
        int row = cell / 4 + down, column = cell % 4 + right;
        if (board[cell] == 0 || row < 0 || row > 3 || column < 0 || column > 3) continue;
        long next = board[4 * row + column];
        if (next == 0 || next == board[cell]) return true;
    }
    return false;
}

int main() {
    for (Board board;;) {
        for (long& tile : board)
            if (!(std::cin >> tile)) return 0;
        const char* move = legal(board, 0, -1)  ? "left"
                           : legal(board, 1, 0) ? "down"
                           : legal(board, 0, 1) ? "right"
                                                : "up";
        std::cout << move << std::endl;  // std::endl flushes, and the arena waits for that.
    }
}
