// The one copy of Asio's non-template code; see BOOST_ASIO_SEPARATE_COMPILATION.
#include <utility>

#include <boost/asio/impl/src.hpp>
