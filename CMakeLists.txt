# The same addon as binding.gyp makes, for cmake-js.
cmake_minimum_required(VERSION 3.15)
project(fslatch CXX)

function(ask_node variable)
  execute_process(COMMAND node ${ARGN} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
                  OUTPUT_VARIABLE answer OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE failed)
  if(failed)
    message(FATAL_ERROR "node ${ARGN} failed; run npm install first")
  endif()
  set(${variable} ${answer} PARENT_SCOPE)
endfunction()

ask_node(ADDON_API -p "path.resolve(require('node-addon-api').include_dir)")
ask_node(SOURCE_HASH scripts/source-hash.cjs)
# The hash has to follow every edit.
file(GLOB HASHED native/*.cc native/*.h)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${HASHED})

if(WIN32)
  set(SYSTEM_SOURCES native/windows.cc)
elseif(APPLE)
  set(SYSTEM_SOURCES native/posix.cc native/macos.cc)
else()
  set(SYSTEM_SOURCES native/posix.cc native/linux.cc)
endif()

add_library(fslatch SHARED native/binding.cc native/owner.cc native/waiter.cc ${SYSTEM_SOURCES} ${CMAKE_JS_SRC})
set_target_properties(fslatch PROPERTIES PREFIX "" SUFFIX ".node" CXX_VISIBILITY_PRESET hidden)
target_compile_features(fslatch PRIVATE cxx_std_17)
target_include_directories(fslatch PRIVATE ${ADDON_API} ${CMAKE_JS_INC})
target_compile_definitions(fslatch PRIVATE NAPI_VERSION=8 _FILE_OFFSET_BITS=64)
set_source_files_properties(native/binding.cc PROPERTIES COMPILE_DEFINITIONS FSLATCH_SOURCE_HASH=${SOURCE_HASH})

find_package(Threads REQUIRED)
target_link_libraries(fslatch PRIVATE Threads::Threads ${CMAKE_DL_LIBS} ${CMAKE_JS_LIB})

if(MSVC AND CMAKE_JS_NODELIB_DEF AND CMAKE_JS_NODELIB_TARGET)
  execute_process(COMMAND ${CMAKE_AR} /def:${CMAKE_JS_NODELIB_DEF} /out:${CMAKE_JS_NODELIB_TARGET}
                          ${CMAKE_STATIC_LINKER_FLAGS})
endif()
