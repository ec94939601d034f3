// What a prefix knows of a model before its word ends: two numbers, whatever came before it.
#pragma once

#include "lm/model.h"
#include "search/tables/network.h"

namespace flcva {

// A network's `look_ahead`. A phrase counts as all its words.
Vector<LookAhead> build_look_ahead(const Network& network, const ModelBytes& bytes,
                                   const ModelTables& tables);

}  // namespace flcva
