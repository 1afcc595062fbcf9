// As much of an Arduino as the sketch uses. Its clock runs fast enough to wrap.
#pragma once
#include <cstdint>
#include <cstdio>

inline uint64_t nowUs = 0;
inline uint32_t micros() { return nowUs; }

inline struct {
  void begin(long) {}
  void print(char letter) { putchar(letter); }
  void print(uint32_t number) { printf("%u", number); }
  void print(double number, int digits) { printf("%.*f", digits, number); }
  void println(double number, int digits) { printf("%.*f\r\n", digits, number); }
  void println(const char *text) { printf("%s\r\n", text); }
} Serial;

void setup();
void loop();

int main() {
  setup();
  for (; nowUs < 5000000000; nowUs += 2500700) loop();
}
