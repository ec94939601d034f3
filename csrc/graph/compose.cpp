#include "graph/compose.h"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>

#include "interner.h"

namespace flcva {
namespace {

constexpr size_t kMaxArcs = size_t{1} << 30;

// Where a reader stands between two tokens. It enters a node with the first letter of the node's
// symbol, and owes the rest of that.
struct Place {
  int32_t node, owed;
  bool operator==(const Place&) const = default;
};

// The tokens of one piece: one, or the bytes of a character. Unused ones are kNoLabel.
using Tokens = std::array<Label, 4>;

struct Move {
  Tokens tokens;
  Place to;
  int32_t increment;
  float weight;
};

// False if a byte has no token.
bool in_bytes(int32_t code, Span<Label> bytes, Tokens& tokens) {
  tokens.fill(kNoLabel);
  const int later = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
  for (int at = later; at > 0; --at, code >>= 6) tokens[at] = bytes[0x80 | (code & 0x3F)];
  tokens[0] = bytes[(later ? 0xFF80 >> later | code : code) & 0xFF];
  return std::count(tokens.begin(), tokens.begin() + later + 1, kNoLabel) == 0;
}

// Lists the pieces that can be read from a place, by walking the sorted pieces as a trie.
class Reader {
 public:
  explicit Reader(const Writing& writing) : symbols_(writing.symbols), pieces_(writing.pieces) {
    const auto [offsets, letters, targets] = symbols_;
    check_offsets({letters, offsets});
    check_offsets(pieces_.letters);
    require(targets.size() == letters.size() && pieces_.labels.size() == pieces_.letters.size() &&
                (pieces_.bytes.empty() || pieces_.bytes.size() == 256),
            "the tables of symbols and pieces are malformed");
    for (int32_t state = 0; state + 1 < std::ssize(offsets); ++state) {
      for (int64_t step = offsets[state]; step < offsets[state + 1]; ++step)
        require(0 <= targets[step] && targets[step] < state, "a symbol's steps are malformed");
    }
  }

  void check(Span<Label> symbols) const {
    for (const Label symbol : symbols)
      require(0 < symbol && symbol + 1 < std::ssize(symbols_.offsets), "a symbol is out of range");
  }

  void append_moves(const GraphView& graph, Place from, std::vector<Move>& moves) {
    const size_t first_move = moves.size();
    walks_.push_back({{{}, from, 0, 0}, 0, pieces_.labels.size(), 0});
    while (!walks_.empty()) {
      const Walk walk = walks_.back();
      walks_.pop_back();
      const auto [node, owed] = walk.move.to;
      if (owed != Symbols::kWritten) {
        take_letters(walk, moves);
        continue;
      }
      for (int32_t arc = graph.arc_offsets[node]; arc < graph.arc_offsets[node + 1]; ++arc) {
        const int32_t target = graph.arc_targets[arc];
        if (target == kSink) continue;
        Walk next = walk;
        next.move.to = {target, graph.labels[target]};
        next.move.increment += graph.arc_increments[arc];
        next.move.weight += graph.arc_weights[arc];
        take_letters(next, moves);
      }
    }
    if (from.node != graph.root()) return;
    const auto is_barred = [&](const Move& move) { return move.tokens[0] == pieces_.separator; };
    moves.erase(std::remove_if(moves.begin() + first_move, moves.end(), is_barred), moves.end());
  }

 private:
  // Pieces [first, end) are longer than `depth`, and begin with the letters that led here.
  struct Walk {
    Move move;
    size_t first, end, depth;
  };

  void take_letters(const Walk& walk, std::vector<Move>& moves) {
    const int32_t state = walk.move.to.owed;
    for (int64_t step = symbols_.offsets[state]; step < symbols_.offsets[state + 1]; ++step) {
      const int32_t letter = symbols_.letters[step];
      Walk next = walk;
      Move& move = next.move;
      move.to.owed = symbols_.targets[step];
      if (letter != Symbols::kNoLetter) {
        const bool has_bytes = !pieces_.bytes.empty();
        if (has_bytes && walk.depth == 0 && in_bytes(letter, pieces_.bytes, move.tokens))
          moves.push_back(move);
        next.first = first_above(walk, letter - 1);
        next.end = first_above(next, letter);
        ++next.depth;
        for (; next.first < next.end && pieces_.letters[next.first].size() <= next.depth;
             ++next.first) {
          const Label label = pieces_.labels[next.first];
          move.tokens = {label, kNoLabel, kNoLabel, kNoLabel};
          if (label >= 0 || (has_bytes && in_bytes(~label, pieces_.bytes, move.tokens)))
            moves.push_back(move);
        }
      }
      if (next.first < next.end || next.depth == 0) walks_.push_back(next);
    }
  }

  // The first of a walk's pieces whose next letter is higher than this.
  size_t first_above(const Walk& walk, int32_t letter) const {
    size_t first = walk.first;
    for (size_t end = walk.end; first < end;) {
      const size_t middle = (first + end) / 2;
      const Span<int32_t> letters = pieces_.letters[middle];
      const bool is_above = walk.depth < letters.size() && letters[walk.depth] > letter;
      is_above ? end = middle : first = middle + 1;
    }
    return first;
  }

  const Symbols& symbols_;
  const Pieces& pieces_;
  std::vector<Walk> walks_;
};

// Visits the places depth first, and gives each its arcs once all that follow it have theirs.
class Composer {
 public:
  Composer(const GraphView& words, Reader& reader)
      : words_(words), reader_(reader), junction_of_(junctions_of_nodes(words)) {
    graph_.labels = {kNoLabel};
    graph_.arc_offsets = {0, 0};
  }

  Graph run() && {
    open(find({words_.root(), Symbols::kWritten}));
    while (!stack_.empty()) {
      if (stack_.back().next_move == moves_.size()) {
        close();
      } else if (const int32_t next = find(moves_[stack_.back().next_move++].to);
                 !states_[next].is_visited) {
        open(next);
      }
    }
    require(states_[0].exit.size > 0, "no word can be written");
    append_node(kNoLabel, states_[0].exit);
    return std::move(graph_);
  }

 private:
  struct Arc {
    int32_t increment, target;
    float weight;
  };
  // The arcs that follow a token, of which there are none at a dead end. `pushed` was taken from
  // their weights, for the arcs before them to pay.
  struct Exit {
    size_t first = 0, size = 0;
    float pushed = 0;
  };
  struct State {
    Place place;
    bool is_visited = false;
    Exit exit{};
  };
  struct Visit {
    int32_t state;
    size_t first_move, next_move;
  };

  // Nodes with the same arcs are one place.
  int32_t find(Place place) {
    const int32_t junction = junction_of_[place.node];
    const uint32_t id =
        known_states_.intern(hash_of(junction, place.owed), states_.size(), [&](uint32_t other) {
          const Place known = states_[other].place;
          return junction_of_[known.node] == junction && known.owed == place.owed;
        });
    if (id == states_.size()) states_.push_back({place});
    return static_cast<int32_t>(id);
  }

  void open(int32_t state) {
    states_[state].is_visited = true;
    stack_.push_back({state, moves_.size(), moves_.size()});
    reader_.append_moves(words_, states_[state].place, moves_);
  }

  void close() {
    const Visit visit = stack_.back();
    stack_.pop_back();
    std::span<Move> moves = std::span(moves_).subspan(visit.first_move);
    const auto is_dead = [&](const Move& move) { return states_[find(move.to)].exit.size == 0; };
    moves = moves.first(moves.size() - std::ranges::remove_if(moves, is_dead).size());
    std::ranges::sort(moves, {}, &Move::tokens);
    std::vector<Arc> arcs = arcs_for(moves, 0);
    moves_.resize(visit.first_move);

    const auto [node, owed] = states_[visit.state].place;
    const int32_t last = words_.arc_offsets[node + 1] - 1;
    if (owed == Symbols::kWritten && words_.arc_targets[last] == kSink)
      arcs.push_back({words_.arc_increments[last], kSink, words_.arc_weights[last]});
    states_[visit.state].exit = add_exit(arcs, stack_.empty());
  }

  // The moves agree in their first `depth` tokens. Characters share the nodes of their first bytes.
  std::vector<Arc> arcs_for(Span<Move> moves, size_t depth) {
    std::vector<Arc> arcs;
    const auto goes_on = [&](const Move& move) {
      return depth + 1 < move.tokens.size() && move.tokens[depth + 1] != kNoLabel;
    };
    for (size_t at = 0, end; at < moves.size(); at = end) {
      const Move& move = moves[at];
      const Label label = move.tokens[depth];
      end = at + 1;
      if (goes_on(move)) {
        while (end < moves.size() && moves[end].tokens[depth] == label) ++end;
        std::vector<Arc> later = arcs_for(moves.subspan(at, end - at), depth + 1);
        const int32_t lowest = std::ranges::min(later, {}, &Arc::increment).increment;
        for (Arc& arc : later) arc.increment -= lowest;
        const Exit exit = add_exit(later, false);
        arcs.push_back({lowest, node_for(label, exit), exit.pushed});
      } else {
        const Exit exit = states_[find(move.to)].exit;
        arcs.push_back({move.increment, node_for(label, exit), move.weight + exit.pushed});
      }
    }
    return arcs;
  }

  Exit add_exit(std::vector<Arc>& arcs, bool is_root) {
    if (arcs.empty()) return {};
    std::ranges::sort(arcs, {}, [&](const Arc& arc) {
      return std::tuple(arc.increment, graph_.labels[arc.target], arc.target);
    });
    const float pushed = is_root ? 0 : std::ranges::max(arcs, {}, &Arc::weight).weight;
    uint64_t hash = 0;
    for (Arc& arc : arcs) {
      arc.weight -= pushed;
      hash = mix(hash, hash_of(arc.target, arc.increment, std::bit_cast<uint32_t>(arc.weight)));
    }
    const uint32_t id = known_exits_.intern(hash, exits_.size(), [&](uint32_t other) {
      return std::ranges::equal(arcs, arcs_of(exits_[other]), [](const Arc& a, const Arc& b) {
        return a.increment == b.increment && a.target == b.target && a.weight == b.weight;
      });
    });
    if (id == exits_.size()) {
      exits_.push_back({arcs_.size(), arcs.size()});
      arcs_.insert(arcs_.end(), arcs.begin(), arcs.end());
    }
    return {exits_[id].first, arcs.size(), pushed};
  }

  Span<Arc> arcs_of(const Exit& exit) const {
    return Span<Arc>(arcs_).subspan(exit.first, exit.size);
  }

  int32_t node_for(Label label, const Exit& exit) {
    const uint32_t fresh = graph_.num_nodes();
    const uint32_t node =
        known_nodes_.intern(hash_of(label, exit.first), fresh, [&](uint32_t other) {
          return graph_.labels[other] == label && first_arcs_[other] == exit.first;
        });
    if (node == fresh) append_node(label, exit);
    return static_cast<int32_t>(node);
  }

  void append_node(Label label, const Exit& exit) {
    require(graph_.arc_targets.size() + exit.size <= kMaxArcs,
            "the lexicon is too large: its words "
            "in all their spellings need more than ",
            kMaxArcs, " arcs. Pass a tokenizer as spell.");
    for (const Arc& arc : arcs_of(exit)) {
      graph_.arc_targets.push_back(arc.target);
      graph_.arc_increments.push_back(arc.increment);
      graph_.arc_weights.push_back(arc.weight);
    }
    graph_.labels.push_back(label);
    graph_.arc_offsets.push_back(static_cast<int32_t>(graph_.arc_targets.size()));
    first_arcs_.push_back(exit.first);
  }

  const GraphView& words_;
  Reader& reader_;
  const std::vector<int32_t> junction_of_;
  std::vector<State> states_;  // The root's is first.
  std::vector<Visit> stack_;
  std::vector<Move> moves_;  // Of the states on the stack.
  std::vector<Exit> exits_;
  std::vector<Arc> arcs_;
  std::vector<size_t> first_arcs_{0};  // By node: its exit's.
  Interner known_states_, known_exits_, known_nodes_;
  Graph graph_;
};

// The graph of one word. Node x has the x-th symbol from the end.
void make_chain(Span<Label> word, Graph& chain) {
  chain.labels.assign(word.size() + 2, kNoLabel);
  std::ranges::reverse_copy(word, chain.labels.begin() + 1);
  chain.arc_offsets.assign(word.size() + 3, 0);
  std::iota(chain.arc_offsets.begin() + 1, chain.arc_offsets.end(), 0);
  chain.arc_targets.assign(chain.arc_offsets.begin() + 1, chain.arc_offsets.end() - 1);
  chain.arc_increments.assign(word.size() + 1, 0);
  chain.arc_weights.assign(word.size() + 1, 0);
}

}  // namespace

std::vector<int32_t> find_unwritten(const Spellings& words, const Writing& writing) {
  Reader reader(writing);
  check_offsets(words);
  reader.check(words.labels);
  std::vector<int32_t> result;
  Graph chain;
  std::vector<Move> moves;
  std::vector<std::vector<int32_t>> seen;  // By node: what has been owed there.
  for (size_t word = 0; word < words.size(); ++word) {
    make_chain(words[word], chain);
    seen.resize(std::max(seen.size(), chain.labels.size()));
    for (int32_t node = 0; node <= chain.root(); ++node) seen[node].clear();
    moves.assign(1, {{}, {chain.root(), Symbols::kWritten}, 0, 0});
    const int32_t size = chain.root() - 1;
    int32_t written = 0;
    while (!moves.empty() && written < size) {
      const Place place = moves.back().to;
      moves.pop_back();
      if (std::ranges::count(seen[place.node], place.owed)) continue;
      seen[place.node].push_back(place.owed);
      raise(written, chain.root() - place.node - (place.owed != Symbols::kWritten));
      reader.append_moves(chain, place, moves);
    }
    result.push_back(written == size ? -1 : written);
  }
  return result;
}

Graph compose(const GraphView& words, const Writing& writing) {
  Reader reader(writing);
  reader.check(words.labels.subspan(1, words.num_nodes() - 2));
  return Composer(words, reader).run();
}

}  // namespace flcva
