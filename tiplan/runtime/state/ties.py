"""Who resolves a tie: a script in the checkers, a seeded generator in the simulator."""

from tiplan.compiler import I32, Struct, shift_right, wrap

MAX_TIES = 64
"""In one activation."""
MAX_OPTIONS = 2**24
"""At one tie. A checker tries them all."""

_GOLDEN = 0x9E3779B97F4A7C15 - 2**64
_MIX_1 = 0xBF58476D1CE4E5B9 - 2**64
_MIX_2 = 0x94D049BB133111EB - 2**64


class Ties(Struct):
    at_random: int
    seed: int
    choices: I32
    """The option taken at each tie of this activation. The first `scripted` are given."""
    options: I32
    scripted: int
    met: int
    """How many ties this activation has met."""

    def choose(self, count: int) -> int:
        if count == 1:
            return 0
        if count < 1:
            raise ValueError("there is nothing to choose from")
        if count > (2**31 - 1 if self.at_random else MAX_OPTIONS):
            raise OverflowError("choose() was given more options than can be tried, 2**24")
        tie = self.met
        if tie == MAX_TIES:
            raise OverflowError("one activation met more than 64 ties")
        self.met = tie + 1
        if self.at_random:
            self.choices[tie] = self.draw(count)
        elif tie >= self.scripted:
            self.choices[tie] = 0
        self.options[tie] = count
        choice: int = self.choices[tie]
        return choice if choice < count else choice % count

    def advance(self) -> bool:
        """Script the next untried way through the last activation's ties, if there is one."""
        tie = self.met
        while tie > 0 and self.choices[tie - 1] + 1 == self.options[tie - 1]:
            tie -= 1
        self.scripted = tie
        if tie > 0:
            self.choices[tie - 1] += 1
        return tie > 0

    def draw(self, count: int) -> int:
        """A number below `count` (at most 2**31), by SplitMix64."""
        self.seed = word = wrap(self.seed + _GOLDEN)
        word = wrap((word ^ shift_right(word, 30)) * _MIX_1)
        word = wrap((word ^ shift_right(word, 27)) * _MIX_2)
        return (shift_right(word, 32) * count) >> 32
