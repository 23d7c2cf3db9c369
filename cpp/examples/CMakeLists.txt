# A program of its own, which uses an installed equivalens.
cmake_minimum_required(VERSION 3.20...4.0)
project(fit_and_simulate LANGUAGES CXX)

find_package(equivalens 0.1 CONFIG REQUIRED)
add_executable(fit_and_simulate fit_and_simulate.cpp)
target_link_libraries(fit_and_simulate PRIVATE equivalens::core)
