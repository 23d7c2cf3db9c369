#pragma once

#include <string>
#include <vector>

namespace equivalens {

struct Kernels;

/// The instruction sets that this build has and this processor runs, slowest first.
std::vector<std::string> instruction_sets();

/// The one that EQUIVALENS_ISA names, or else the fastest.
std::string default_instruction_set();

/// Overrides the default on the calling thread. An empty name ends the override.
void force_instruction_set(const std::string& name);

/// The vector code of one instruction set. Throws InputError if the processor lacks it.
const Kernels& kernels(const std::string& instruction_set = default_instruction_set());

}  // namespace equivalens
