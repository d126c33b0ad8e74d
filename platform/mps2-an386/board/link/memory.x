/* Each image's build script defines where its code goes. */
MEMORY
{
  FLASH : ORIGIN = IMAGE_START, LENGTH = IMAGE_SIZE
  RAM   : ORIGIN = 0x20000000, LENGTH = 32K
}
