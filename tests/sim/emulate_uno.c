/* Runs firmware on simavr's ATmega328P for 3 s, with 1.65 V on A0 and LO+ high during the second
   second. Prints "cycle byte" for all that the UART sends. */
#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdio.h>

#define HZ 16000000

static void on_byte(avr_irq_t *irq, uint32_t byte, void *avr) {
  printf("uart %llu %u\n", (unsigned long long)((avr_t *)avr)->cycle, byte);
}

int main(int argc, char **argv) {
  static elf_firmware_t firmware;
  if (argc != 2 || elf_read_firmware(argv[1], &firmware)) return 1;
  avr_t *avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr->frequency = HZ;
  avr->vcc = avr->avcc = avr->aref = 5000;
  uint32_t no_console = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_console);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, avr);
  avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), 1650);
  for (unsigned second = 0; second < 3; second++) {
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), 2), second == 1);
    while (avr->cycle < (second + 1ULL) * HZ)
      if (avr_run(avr) == cpu_Crashed) return 1;
  }
  return 0;
}
