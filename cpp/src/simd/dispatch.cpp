#include <cstdlib>
#include <xsimd/xsimd.hpp>

#include "equivalens/errors.hpp"
#include "equivalens/instruction_set.hpp"
#include "simd/kernels.hpp"

namespace equivalens {

// clang-format off
namespace baseline { extern const Kernels table; }
namespace avx2 { extern const Kernels table; }
namespace avx512 { extern const Kernels table; }
// clang-format on

namespace {

struct Choice {
    std::string name;
    const Kernels* table;
};

thread_local const Choice* forced_here = nullptr;

const std::vector<Choice>& choices() {
    // Never freed, as another thread may still be at work while the process exits.
    static const auto* const found = [] {
        std::vector<Choice> list{{"baseline", &baseline::table}};
#if defined(EQUIVALENS_X86_64)
        const auto cpu = xsimd::available_architectures();
        if (cpu.fma3_avx2) list.push_back({"avx2", &avx2::table});
        if (cpu.fma3_avx2 && cpu.avx512f && cpu.avx512cd && cpu.avx512dq)
            list.push_back({"avx512", &avx512::table});
#elif XSIMD_WITH_NEON64
        list.push_back({"neon", &baseline::table});  // every aarch64 processor has it
#endif
        return new std::vector(list);
    }();
    return *found;
}

const Choice& choose(const std::string& name) {
    std::string names;
    for (const Choice& choice : choices()) {
        if (choice.name == name) return choice;
        names += (names.empty() ? "" : ", ") + choice.name;
    }
    throw InputError(text("this processor has no instruction set '", name,
                          "'; EQUIVALENS_ISA can be one of ", names));
}

}  // namespace

std::vector<std::string> instruction_sets() {
    std::vector<std::string> names;
    for (const Choice& choice : choices()) names.push_back(choice.name);
    return names;
}

void force_instruction_set(const std::string& name) {
    forced_here = name.empty() ? nullptr : &choose(name);
}

std::string default_instruction_set() {
    if (forced_here) return forced_here->name;
    const char* forced = std::getenv("EQUIVALENS_ISA");
    return forced && *forced ? choose(forced).name : choices().back().name;
}

const Kernels& kernels(const std::string& instruction_set) {
    return *choose(instruction_set).table;
}

}  // namespace equivalens
