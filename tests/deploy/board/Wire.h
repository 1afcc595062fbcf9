// An INA226 that reads 11.98 V and -20 mV once it is set up. It misses some transfers, and is
// reset now and then.
#pragma once
#include <cstdint>
#include <vector>

inline struct {
  std::vector<uint8_t> sent;
  uint16_t config = 0x4127, answer = 0;
  int transfers = 0;

  void begin() {}
  void beginTransmission(uint8_t) { sent.clear(); }
  void write(uint8_t byte) { sent.push_back(byte); }
  uint8_t endTransmission(bool = true) {
    if (++transfers % 101 == 0) return 2;
    if (sent.size() == 3) config = sent[1] << 8 | sent[2];
    return 0;
  }
  uint8_t requestFrom(uint8_t, uint8_t count) {
    if (sent[0] == 6 && transfers % 50 == 0) config = 0x4127;
    const uint16_t registers[] = {config, 0xE0C0, 0x2570, 0, 0, 0, 0x0008};
    answer = config == 0x4127 && sent[0] == 1 ? 0 : registers[sent[0]];
    return count;
  }
  int read() {
    int high = answer >> 8;
    answer <<= 8;
    return high;
  }
} Wire;
