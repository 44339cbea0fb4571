// A 50 Wh battery for the kernel's ACPI driver. The percentage spent is read from
// the serial port's scratch register, which starts at 0 and has no other use.
DefinitionBlock ("", "SSDT", 2, "MESHD", "BATTERY", 1)
{
    Device (\_SB.BAT0)
    {
        Name (_HID, EisaId ("PNP0C0A"))
        Name (_STA, 0x1F) // present, with a cell in it

        OperationRegion (PORT, SystemIO, 0x3FF, 1)
        Field (PORT, ByteAcc, NoLock, Preserve) { SPNT, 8 }

        // In mWh: design and full capacity, rechargeable, mV, two alarm levels, two step sizes, four names.
        Name (_BIF, Package () { 0, 50000, 50000, 1, 12000, 0, 0, 500, 500, "guest", "1", "LION", "meshd" })

        Method (_BST)
        {
            // Discharging, mW, mWh left, mV.
            Local0 = Package () { 1, 5000, 0, 12000 }
            Local0[2] = (100 - SPNT) * 500
            Return (Local0)
        }
    }
}
