// Makes each allocation of a search fail in turn. The search must keep its solutions and still finish.
#include <cstdio>
#include <cstdlib>
#include <new>

#include "boxes/search.hpp"

using namespace polyar;

namespace {

constexpr long NEVER = -1;
long allocations_left = NEVER;  // at zero, all fail, so recovery cannot allocate either

void require(bool holds, const char* what) {
    if (holds)
        return;
    std::printf("failed: %s\n", what);
    std::exit(1);
}

// Node 1 is x^2 + y^2 < 1, and node 2 is x^2 + y^2 <= 2.
void add_ring(Program& program) {
    std::vector<Term> squares{{{1, 1}, {{0, 2}}}, {{1, 1}, {{1, 2}}}};
    program.add_polynomial(squares, -1, {{1, {1, 1}, true}, {2, {2, 2}, false}});
}

void require_every_solution(const Search& search) {
    auto leaves = search.open_leaves();
    auto hull = search.hull({}).first;
    require(leaves.size() == search.open_count(), "the count of open boxes is true");
    for (double x = -1.5; x <= 1.5; x += 0.125) {
        for (double y = -1.5; y <= 1.5; y += 0.125) {
            if (x * x + y * y < 1 || x * x + y * y > 2)
                continue;
            Box point{{x, x}, {y, y}};
            auto holds_point = [&](const Leaf& leaf) { return contains(leaf.box, point); };
            require(std::any_of(leaves.begin(), leaves.end(), holds_point), "a box holds each solution");
            require(hull && contains(*hull, point), "the hull holds each solution");
        }
    }
}

// False if the search needs no more than `allowed` allocations.
bool survive_failure_after(long allowed) {
    PlannedProgram program(2, 2);
    add_ring(program);
    Search search(program, {-1, 2}, {{{-2, 2}, {-2, 2}}}, {0.5, 0.5}, true, 1 << 20);
    bool failed = false;
    allocations_left = allowed;
    try {
        search.run(60, 5, false);
        search.exclude({{-0.5, 0.5}, {-0.5, 0.5}});
        search.run(60, 40, false);
        search.exclude_values({{0, {0, 0.75}}});
        search.run(60, 10, false);
    } catch (const std::bad_alloc&) {
        failed = true;
    }
    allocations_left = NEVER;
    require_every_solution(search);
    search.run(60, 1000, false);
    require(!search.can_split(), "the search finishes");
    require_every_solution(search);
    require(program.plan(0) != nullptr, "the polynomial gets its plan");
    return failed;
}

}  // namespace

void* operator new(size_t size) {
    if (allocations_left == 0)
        throw std::bad_alloc();
    if (allocations_left > 0)
        --allocations_left;
    return std::malloc(size);
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, size_t) noexcept { std::free(memory); }

int main() {
    long failures = 0;
    while (rounding_upward([&] { return survive_failure_after(failures); }))
        ++failures;
    std::printf("%ld\n", failures);
}
