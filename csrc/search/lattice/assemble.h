// From a survey's links to a lattice: only the words that lie on a path within the width.
#pragma once

#include "search/lattice/survey.h"

namespace flcva {

// Its words are left unspelled where that takes a search.
Lattice assemble(const Task& task, const Survey& survey, Links& links, const Frames& frames);

}  // namespace flcva
