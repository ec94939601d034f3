// Decodes a batch: chooses the search for each item, and spreads the work over threads.
#pragma once

#include "search/request.h"

namespace flcva {

std::vector<Answer> decode(const Request& request, const Emissions& emissions, Host& host);

}  // namespace flcva
